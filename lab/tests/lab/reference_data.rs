use anyhow::Result;
use rackscope_lab::layout::{HOST, Layout, RACK};
use rackscope_lab::needs::{Need, reference_data};
use rackscope_lab::process::json;
use rackscope_lab::synthetic::{self, FAMILIES, Noise, Survey};
use rackscope_lab::untidy::{self, Untidy};
use rackscope_lab::workspace::rackscope;

use crate::{apply, failure, needs, untimed_test};

#[apply(untimed_test)]
fn generated_surveys_come_out_right_and_no_host_is_split() {
    let (noise, mut wrong) = (Noise::modelled(), Vec::new());
    for (family, seed) in FAMILIES
        .into_iter()
        .flat_map(|family| (0..25).map(move |seed| (family, seed)))
    {
        let survey = Survey::generate(family, seed, &noise);
        let topology = survey.infer();
        assert!(
            survey
                .truth
                .nests_in(HOST, &synthetic::layout_of(&topology), HOST),
            "{family} {seed}"
        );
        assert_eq!(
            topology.nodes[0].zone.is_some(),
            family == "zones",
            "{family} {seed}"
        );
        wrong.extend((!synthetic::is_right(&survey.truth, &topology)).then_some((family, seed)));
    }
    assert!(
        wrong.len() <= 6 && wrong.iter().all(|(family, _)| *family != "flat"),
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

        let hides_hosts = ["no-host-tier", "half-the-hosts", "slower-mates"].contains(&family);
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
        let hides_hosts = ["no-host-tier", "half-the-hosts", "slower-mates"].contains(&family);
        assert_eq!(found.has_the_hosts_of(&in_zones), !hides_hosts, "{family}");
    }
    assert_eq!(untidy::regions_that_share_a_host(1)?.1, 0);
    Ok(())
}

#[apply(untimed_test)]
fn the_reference_surveys_come_out_right() -> Result<()> {
    needs!(&[Need::ReferenceData]);
    let verdicts = synthetic::judge_reference_surveys()?;
    assert!(
        verdicts.len() >= 15 && verdicts.iter().all(|(_, is_right)| *is_right),
        "{verdicts:?}"
    );
    Ok(())
}

#[apply(untimed_test)]
fn real_pastes_are_read_or_refused() -> Result<()> {
    needs!(&[Need::ReferenceData]);
    let (pastes, out) = (
        reference_data().unwrap().join("user-files"),
        tempfile::tempdir()?,
    );
    let run = |arguments: &[&str]| {
        let mut command = rackscope();
        command
            .current_dir(&pastes)
            .env("RACKSCOPE_OUT", out.path())
            .args(arguments);
        command
    };
    assert_eq!(
        json(&mut run(&["infer", "--labels", "topology_3column.data"]))?["nodes"]
            .as_array()
            .unwrap()
            .len(),
        5
    );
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
    assert_eq!(
        json(&mut run(&[
            "plan",
            "--fsck",
            "fsck_h3_under_replicated.txt"
        ]))?["by_reason"]["missing-replica"]["moves"],
        3
    );
    assert_eq!(
        json(&mut run(&["plan", "--fsck", "fsck_h3_erasure_coded.txt"]))?["before"]["erasure_coded_destroyed_by_a_host"],
        2
    );
    assert!(
        failure(&mut run(&["plan", "--fsck", "fsck_h2_no_locations.txt"]), 2)?
            .contains("without -locations")
    );
    Ok(())
}
