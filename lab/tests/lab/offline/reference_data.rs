//! Discovery on generated surveys, and on the reference data, which is not ours to ship.

use anyhow::Result;
use rackscope_lab::layout::{HOST, Layout, RACK};
use rackscope_lab::needs::{Need, reference_data};
use rackscope_lab::process::json;
use rackscope_lab::synthetic::{self, FAMILIES, Noise, Survey};
use rackscope_lab::untidy::{self, Untidy};
use rackscope_lab::workspace::rackscope;

use crate::{apply, failure, needs, untimed_test};

/// The untidy families in which round trips alone cannot show every host.
const HIDING_HOSTS: [&str; 3] = ["no-host-tier", "half-the-hosts", "slower-mates"];

#[apply(untimed_test)]
fn generated_surveys_come_out_right_and_no_host_is_split() {
    let noise = Noise::modelled();
    let mut wrong = Vec::new();
    for family in FAMILIES {
        for seed in 0..25 {
            let survey = Survey::generate(family, seed, &noise);
            let topology = survey.infer();

            let found = synthetic::layout_of(&topology);
            assert!(survey.truth.nests_in(HOST, &found, HOST), "{family} {seed}");
            let has_zones = topology.nodes[0].zone.is_some();
            assert_eq!(has_zones, family == "zones", "{family} {seed}");
            if !synthetic::is_right(&survey.truth, &topology) {
                wrong.push((family, seed));
            }
        }
    }

    // The benchmark's target is 99% exact, which allows three of these 300.
    assert!(wrong.len() <= 3, "{wrong:?}");
    assert!(
        wrong.iter().all(|(family, _)| *family != "flat"),
        "{wrong:?}"
    );
}

#[apply(untimed_test)]
fn untidy_clouds_lose_no_zone_and_show_the_hosts_that_they_can() {
    const SEEDS: u64 = 20;
    let noise = Noise::modelled();
    for family in untidy::FAMILIES {
        let mut exact = 0;
        for seed in 0..SEEDS {
            let case = Untidy::generate(family, seed, &noise);
            let inference = case.survey.infer_with(None);
            assert!(!case.loses_a_zone(&inference.topology), "{family} {seed}");
            assert!(!synthetic::is_confirmed(&inference), "{family} {seed}");
            exact += u64::from(case.has_exact_hosts(&inference.topology));
        }

        let hides_hosts = HIDING_HOSTS.contains(&family);
        assert!(hides_hosts || exact >= SEEDS - 2, "{family}: {exact}");
    }
}

#[apply(untimed_test)]
fn the_untidy_reference_surveys_keep_their_zones() -> Result<()> {
    needs!(&[Need::ReferenceData]);
    let folder = reference_data().unwrap().join("untidy");
    for family in untidy::FAMILIES {
        let out = tempfile::tempdir()?;
        let survey = folder.join(format!("{family}.csv.gz"));
        let found = Layout::found(&json(
            rackscope()
                .current_dir(&out)
                .args(["infer", "--rtt"])
                .arg(survey),
        )?)?;

        let truth = std::fs::read_to_string(folder.join(format!("{family}.truth.csv")))?;
        let rows: Vec<Vec<&str>> = truth
            .lines()
            .skip(1)
            .map(|line| line.split(',').collect())
            .collect();
        assert_eq!(found.vms.len(), rows.len(), "{family}");
        let in_zones = Layout::of(rows.iter().map(|row| [row[0], row[1], row[4]]));
        assert!(found.nests_in(RACK, &in_zones, RACK), "{family}");
        let hides_hosts = HIDING_HOSTS.contains(&family);
        assert_eq!(found.has_the_hosts_of(&in_zones), !hides_hosts, "{family}");
    }
    assert_eq!(untidy::regions_that_share_a_host(1)?.1, 0);
    Ok(())
}

#[apply(untimed_test)]
fn the_reference_surveys_come_out_right() -> Result<()> {
    needs!(&[Need::ReferenceData]);
    let verdicts = synthetic::judge_reference_surveys()?;
    assert!(verdicts.len() >= 15, "{verdicts:?}");
    assert!(
        verdicts.iter().all(|(_, is_right)| *is_right),
        "{verdicts:?}"
    );
    Ok(())
}

#[apply(untimed_test)]
fn real_pastes_are_read_or_refused() -> Result<()> {
    needs!(&[Need::ReferenceData]);
    let pastes = reference_data().unwrap().join("user-files");
    let out = tempfile::tempdir()?;
    let run = |arguments: &[&str]| {
        let mut command = rackscope();
        command
            .current_dir(&pastes)
            .env("RACKSCOPE_OUT", out.path())
            .args(arguments);
        command
    };
    let racks = json(&mut run(&["infer", "--labels", "topology_3column.data"]))?;
    assert_eq!(racks["nodes"].as_array().unwrap().len(), 5);

    json(&mut run(&[
        "export",
        "--dfs-report",
        "report_h3_indented.txt",
    ]))?;
    assert!(
        std::fs::read_to_string(out.path().join("hadoop/upgrade-domain/hosts.json"))?
            .contains("192.168.0.232")
    );

    let labels = out.path().join("given.csv");
    std::fs::write(
        &labels,
        "node,rack,host\n172.19.0.3,r,a\n172.19.0.4,r,b\n172.19.0.5,r,b\n172.19.0.7,r,b\n172.19.0.8,r,c\n172.19.0.10,r,d",
    )?;
    json(run(&["infer", "--labels"]).arg(&labels))?;
    let plan = |fsck: &str| json(&mut run(&["plan", "--fsck", fsck]));
    let short = plan("fsck_h3_under_replicated.txt")?;
    assert_eq!(short["by_reason"]["missing-replica"]["moves"], 3);
    let coded = plan("fsck_h3_erasure_coded.txt")?;
    assert_eq!(coded["before"]["erasure_coded_destroyed_by_a_host"], 2);
    assert!(
        failure(&mut run(&["plan", "--fsck", "fsck_h2_no_locations.txt"]), 2)?
            .contains("without -locations")
    );
    Ok(())
}
