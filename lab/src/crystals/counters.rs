//! What each simulated VM's tick counter shows at any moment. Moments are true seconds since the first round.

use rand::Rng;

use super::scene::Scene;

/// The ticks a second of a perfect counter that is not scaled. Any usual processor's would do.
const HZ: f64 = 2.5e9;
const SECONDS_A_DAY: u64 = 86_400;

/// The counters of all VMs of a scene.
pub(super) struct Counters<'a> {
    scene: &'a Scene<'a>,
    /// By host, and then by whole second: how far its crystal is ahead of true time.
    gains_us: Vec<Vec<f64>>,
}

impl<'a> Counters<'a> {
    /// Draws each crystal's wander for so many seconds.
    pub(super) fn draw(scene: &'a Scene<'a>, seconds: usize, random: &mut impl Rng) -> Self {
        let mut gains_us = Vec::new();
        for rate_ppm in &scene.rates_ppm {
            let mut by_second = Vec::with_capacity(seconds);
            let mut gained_us = 0.0;
            for wander_ppm in scene.wander.draw(seconds, random) {
                // A part per million is a microsecond each second.
                gained_us += rate_ppm + wander_ppm;
                by_second.push(gained_us);
            }
            gains_us.push(by_second);
        }
        Self { scene, gains_us }
    }

    /// The frequency that a VM believes its counter to have.
    pub(super) fn nominal_hz(&self, vm: usize) -> u64 {
        (HZ * self.scale(vm)) as u64
    }

    /// Reads a VM's counter.
    pub(super) fn ticks(&self, vm: usize, at_s: f64) -> u64 {
        // Each VM has been up for a different number of days.
        let ticks_at_start = (vm as u64 + 1) * SECONDS_A_DAY * HZ as u64;
        // The extra second keeps this above zero for a crystal that is behind.
        let counted_s = 1.0 + at_s + self.vm_gain_us(vm, at_s) / 1e6;
        ticks_at_start + (counted_s * HZ * self.scale(vm)) as u64
    }

    /// The factor by which the hypervisor multiplies a VM's counter.
    fn scale(&self, vm: usize) -> f64 {
        let entry = self.scene.scaled.iter().find(|(scaled, _)| *scaled == vm);
        entry.map_or(1.0, |&(_, factor)| factor)
    }

    /// How far a VM's counter is ahead of true time. One that migrates keeps what it gained on its old
    /// host, and follows the new host's crystal from there.
    fn vm_gain_us(&self, vm: usize, at_s: f64) -> f64 {
        let host = self.scene.layout.vms[vm].host;
        let Some(moved) = self.scene.migration.filter(|migration| migration.vm == vm) else {
            return self.host_gain_us(host, at_s);
        };
        if at_s < moved.at_s {
            return self.host_gain_us(moved.from_host, at_s);
        }

        let carried_us =
            self.host_gain_us(moved.from_host, moved.at_s) - self.host_gain_us(host, moved.at_s);
        self.host_gain_us(host, at_s) + carried_us + moved.jump_us
    }

    /// How far a host's crystal is ahead of true time, interpolated between whole seconds.
    fn host_gain_us(&self, host: usize, at_s: f64) -> f64 {
        let by_second = &self.gains_us[host];
        let before = by_second[at_s as usize];
        let after = by_second[at_s as usize + 1];
        before + at_s.fract() * (after - before)
    }
}
