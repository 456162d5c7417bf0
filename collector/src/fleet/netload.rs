//! Has every agent count its VM's network traffic over the same stretch of time.

use rackscope::tables::NetLoad;
use rackscope_wire::MeasureNetLoad;

use super::all_agents::Fleet;
use super::refusals::Refusals;
use crate::bar::Bar;
use crate::console;

impl Fleet {
    /// Takes `net.window`, and returns a row of `netload.csv` for each agent that replied.
    pub(crate) async fn measure_loads(&self, notes: &mut Vec<String>) -> Vec<NetLoad> {
        let window = self.config.net.window;
        let _bar = Bar::of_time("packets", window);

        let mut refusals = Refusals::new();
        let call = |_| MeasureNetLoad {
            window_ms: window.as_millis() as u32,
        };
        let replies = self.ask(&self.up_ids(), window, call, &mut refusals).await;
        notes.extend(self.explain("No network load from", refusals));

        let mut rows = Vec::new();
        for (id, traffic) in replies {
            rows.push(NetLoad {
                node: self.agents[id].name.clone(),
                packets_per_s: traffic.packets_per_s,
                bytes_per_s: Some(traffic.bytes_per_s),
                measured_at: Some(console::timestamp(console::unix_time())),
            });
        }
        rows
    }
}
