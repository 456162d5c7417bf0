//! When `watch` believes a change.

use std::fmt::Write;

use rackscope::topology::{Agreed, Agreement, Topology, Verdict, Witnesses};

use crate::source;

struct Survey {
    topology: Topology,
    witnesses: Witnesses,
}

/// 200 VMs, two on each host, but for those that `elsewhere` gives another, as (VM, host).
fn cluster(elsewhere: &[(usize, usize)]) -> Survey {
    let mut host_of: Vec<usize> = (0..200).map(|vm| vm / 2).collect();
    for &(vm, host) in elsewhere {
        host_of[vm] = host;
    }

    let mut yaml =
        "verdict: {racks: measured, hosts: measured}\nracks:\n- name: r\n  hosts:\n".to_owned();
    for (vm, host) in host_of.iter().enumerate() {
        writeln!(yaml, "  - {{name: h{host}, nodes: [vm{vm}]}}").unwrap();
    }

    let (topology, witnesses) = Topology::read_with_witnesses(source(&yaml)).unwrap();
    Survey {
        topology,
        witnesses,
    }
}

/// Shows a survey to `agreement`, while the cluster with no VM elsewhere is the published one.
fn observe(agreement: &mut Agreement, survey: &Survey) -> Option<Agreed> {
    const SURVEYS_NEEDED: u32 = 2;

    let published = cluster(&[]);
    agreement.observe(
        (&published.topology, &published.witnesses),
        (&survey.topology, &survey.witnesses),
        SURVEYS_NEEDED,
    )
}

#[test]
fn one_jittery_vm_does_not_hold_back_a_migration() {
    let mut agreement = Agreement::default();
    let mut first = cluster(&[(7, 50), (100, 1)]);
    first.topology.verdict.hosts = Verdict::Ambiguous;
    assert!(observe(&mut agreement, &first).is_none());

    // vm100 is somewhere else each time.
    let second = cluster(&[(7, 50), (100, 2)]);
    let agreed = observe(&mut agreement, &second).unwrap();
    assert_eq!(agreed.topology, cluster(&[(7, 50)]).topology);
    assert_eq!(agreed.changes.len(), 1);
    assert!(
        agreed.changes[0]
            .to_string()
            .starts_with("vm7 moved from /r/h3 to /r/h50")
    );
}

#[test]
fn false_alarms_put_off_the_next_survey_but_not_for_another_vm() {
    let mut agreement = Agreement::default();
    let mut patience_after = |elsewhere: &[(usize, usize)]| {
        let surveyed = cluster(elsewhere);
        assert!(observe(&mut agreement, &surveyed).is_none());
        agreement.patience()
    };

    let waits = [1, 2, 3, 4].map(|host| patience_after(&[(100, host)]));
    assert_eq!(waits, [1, 2, 4, 8].map(Some));
    assert_eq!(patience_after(&[(100, 5), (7, 50)]), Some(1));

    for _ in 0..20 {
        assert_eq!(patience_after(&[]), None);
    }
    assert_eq!(patience_after(&[(100, 1)]), Some(1));
}

#[test]
fn two_surveys_that_give_a_vm_different_new_mates_do_not_agree() {
    let mut agreement = Agreement::default();
    for mate in [10, 20] {
        let surveyed = cluster(&[(7, 500), (mate, 500)]);
        assert!(observe(&mut agreement, &surveyed).is_none());
    }
}
