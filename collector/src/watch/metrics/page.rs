//! Builds the text of `/metrics` in the format of Prometheus, one metric at a time.

use std::sync::atomic::AtomicU64;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

/// The labels of one series, each as its name and its value.
type Labels = Vec<(&'static str, String)>;
type FloatGauge = Gauge<f64, AtomicU64>;

/// Metrics in the order in which they were added. Each name gets `rackscope_` in front.
pub(super) struct Page {
    registry: Registry,
}

impl Page {
    pub(super) fn new() -> Self {
        Self {
            registry: Registry::with_prefix("rackscope"),
        }
    }

    /// Adds a figure that can rise and fall.
    pub(super) fn gauge(&mut self, name: &str, help: &str, value: f64) {
        let gauge = FloatGauge::default();
        gauge.set(value);
        self.registry.register(name, help, gauge);
    }

    /// Adds a gauge with a series for each of `values`, whose text becomes the value of `label`.
    pub(super) fn gauges<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        values: impl IntoIterator<Item = (&'a str, f64)>,
    ) {
        let family = Family::<Labels, FloatGauge>::default();
        for (text, value) in values {
            family.get_or_create(&one_label(label, text)).set(value);
        }
        self.registry.register(name, help, family);
    }

    /// Adds a count since the start. Its name gets `_total` at the end.
    pub(super) fn counter(&mut self, name: &str, help: &str, value: u64) {
        let counter = Counter::<u64>::default();
        counter.inc_by(value);
        self.registry.register(name, help, counter);
    }

    /// Adds a counter with a series for each of `values`, whose text becomes the value of `label`.
    pub(super) fn counters<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        values: impl IntoIterator<Item = (&'a str, u64)>,
    ) {
        let family = Family::<Labels, Counter>::default();
        for (text, value) in values {
            family.get_or_create(&one_label(label, text)).inc_by(value);
        }
        self.registry.register(name, help, family);
    }

    /// The whole page.
    pub(super) fn text(&self) -> String {
        let mut text = String::new();
        // Writing to a string does not fail.
        _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}

/// The value may be a VM's name, which can hold anything, and the library does not escape it.
fn one_label(name: &'static str, value: &str) -> Labels {
    let escaped = value
        .replace('\\', r"\\")
        .replace('"', "\\\"")
        .replace('\n', r"\n");
    vec![(name, escaped)]
}
