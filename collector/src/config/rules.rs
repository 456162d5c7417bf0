//! The values that `rackscope.yaml` may hold.
//!
//! The bounds from `limits` are those that the agents enforce. The others are judgements, meant to
//! catch a slip such as a wrong unit. Each stands beside the sentence that states it to the operator.

use std::ops::RangeInclusive;
use std::time::Duration;

use rackscope_wire::limits;

use super::settings::{Config, Watch};

/// The error is the rule that is broken, in words for the operator.
type Checked = Result<(), &'static str>;

/// Finds the first rule that `config` breaks.
pub(super) fn check(config: &Config) -> Checked {
    check_cluster(config)?;
    check_measurements(config)?;
    check_watch(&config.watch)
}

fn check_cluster(config: &Config) -> Checked {
    require(!config.nodes.is_empty(), "nodes lists no VM")?;
    require(
        config.hadoop.keytab.is_some() == config.hadoop.principal.is_some(),
        "hadoop.keytab and hadoop.principal must be given together",
    )?;
    require(
        is_within_ms(config.agent_timeout, 100..=600_000),
        "agent_timeout must be from 100ms to 10m",
    )?;
    require(
        (0.0..100.0).contains(&config.quorum_percent),
        "quorum_percent must be at least 0 and under 100",
    )
}

fn check_measurements(config: &Config) -> Checked {
    require(
        (1..=limits::SAMPLES).contains(&config.rtt.samples),
        "rtt.samples must be from 1 to 500",
    )?;
    require(
        is_within_ms(config.rtt.interval, 0..=1000),
        "rtt.interval must be at most 1s",
    )?;
    require(
        is_within_ms(config.rtt.timeout, 1..=limits::PROBE_TIMEOUT_MS),
        "rtt.timeout must be from 1ms to 2s",
    )?;
    require(
        is_within_ms(config.clock.longest, 10_000..=180_000),
        "clock.longest must be from 10s to 3m",
    )?;
    require(
        (1..=limits::PROBE_FILE_MIB).contains(&config.pc.file_mib),
        "pc.file_mib must be from 1 to 16384",
    )?;

    for window in [
        config.pc.window,
        config.pc.contention_window,
        config.net.window,
    ] {
        require(
            is_within_ms(window, 1..=limits::WINDOW_MS),
            "pc.window, pc.contention_window and net.window must each be from 1ms to 60s",
        )?;
    }
    Ok(())
}

fn check_watch(watch: &Watch) -> Checked {
    check_periods(watch)?;
    require(
        watch.agreeing_surveys >= 2,
        "watch.agreeing_surveys must be 2 or more",
    )?;

    for percent in [watch.threshold_percent, watch.max_fill_percent] {
        require(
            percent > 0.0 && percent <= 100.0,
            "watch.threshold_percent and max_fill_percent must be above 0 and at most 100",
        )?;
    }
    require(
        watch.exclude.iter().all(|path| path.starts_with('/')),
        "each path of watch.exclude must start with /",
    )
}

fn check_periods(watch: &Watch) -> Checked {
    const TEN_YEARS: Duration = Duration::from_hours(10 * 366 * 24);

    let periods = [
        watch.poll_every,
        watch.net_every,
        watch.topology_every,
        watch.retry_after,
        watch.pc_every,
        watch.plan_every,
        watch.estimate_after,
    ];
    for period in periods {
        require(
            (Duration::from_millis(1)..TEN_YEARS).contains(&period),
            "watch's periods (the keys that end in _every or _after) must be from 1ms to 10 years",
        )?;
    }

    if let Some(period) = watch.clock_every {
        require(
            is_within_ms(period, 1000..=300_000),
            "watch.clock_every must be from 1s to 5m, or null",
        )?;
    }
    Ok(())
}

fn require(holds: bool, rule: &'static str) -> Checked {
    if holds { Ok(()) } else { Err(rule) }
}

fn is_within_ms(time: Duration, allowed_ms: RangeInclusive<u32>) -> bool {
    u32::try_from(time.as_millis()).is_ok_and(|ms| allowed_ms.contains(&ms))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_file_shows_the_defaults_and_breaks_no_rule() {
        let text = include_str!("../../../docs/examples/rackscope.yaml");
        let example: Config = serde_yaml::from_str(text).unwrap();
        let defaults = Config {
            nodes: example.nodes.clone(),
            ..Config::default()
        };

        assert_eq!(example, defaults);
        assert_eq!(check(&example), Ok(()));
    }
}
