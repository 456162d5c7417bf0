//! Labels from the tools that operators have. The forms that `tests/faults/labels` lacks are written
//! here, after each tool's source or reference.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::Desk;
use crate::faults::fault;

impl Desk {
    /// With these files of `tests/faults/labels`.
    pub(crate) fn with_labels(names: &[&str]) -> Self {
        let desk = Self::new();
        for name in names {
            desk.write(name, fault(&format!("labels/{name}")));
        }
        desk
    }

    fn infer_from(&self, files: &[&str]) -> Value {
        let mut arguments = vec!["infer"];
        for file in files {
            arguments.extend(["--labels", file]);
        }
        self.json(&arguments)
    }
}

/// The VMs' short names by `level`, as in "dn1 dn2 | dn3".
pub(crate) fn groups(answer: &Value, level: &str) -> String {
    let mut groups = BTreeMap::<String, Vec<&str>>::new();
    for node in answer["nodes"].as_array().unwrap() {
        let name = node["name"]
            .as_str()
            .unwrap()
            .trim_end_matches(".example.org");
        groups
            .entry(node[level].to_string())
            .or_default()
            .push(name);
    }

    let mut groups: Vec<Vec<&str>> = groups.into_values().collect();
    for group in &mut groups {
        group.sort_unstable();
    }
    groups.sort();
    let groups: Vec<String> = groups.iter().map(|group| group.join(" ")).collect();
    groups.join(" | ")
}

fn inferred(texts: &[&str]) -> Value {
    let desk = Desk::new();
    let names: Vec<String> = (0..texts.len())
        .map(|number| format!("labels{number}"))
        .collect();
    for (name, text) in names.iter().zip(texts) {
        desk.write(name, text);
    }
    let answer = desk.infer_from(&names.iter().map(String::as_str).collect::<Vec<_>>());

    // The folder's own copy of the labels must mean the same.
    desk.write("kept.csv", desk.read("topology-out/labels.csv"));
    let again = desk.infer_from(&["kept.csv"]);
    assert_eq!(again["nodes"], answer["nodes"], "{}", desk.read("kept.csv"));
    answer
}

const BLOCK_AND_REPORT: [&str; 2] = ["block-on-1-2-3.fsck", "four-nodes.report"];

fn check_block(desk: &Desk) -> (Value, i32) {
    let [fsck, report] = BLOCK_AND_REPORT;
    desk.check(&["--fsck", fsck, "--dfs-report", report])
}

#[test]
fn each_inventory_gives_its_racks_or_hosts() {
    for (file, level, expected) in [
        ("ambari.data", "rack", "dn1 | dn2"),
        ("aws-terminated.json", "rack", "dn1 | dn2"),
        ("aws-three-zones.json", "rack", "dn1 | dn2 | dn3"),
        ("azure-table.txt", "rack", "dn1 | dn2 | dn3"),
        ("cloudera.map", "rack", "dn1 | dn2"),
        ("four-nodes.report", "rack", "dn1 dn2 dn3 dn4"),
        ("kubernetes-nodes.json", "zone", "dn1 | dn2"),
        ("openstack-two-projects.json", "host", "dn1 dn2 | dn3 | dn4"),
        ("print-topology.txt", "rack", "dn1 dn2 | dn3"),
        ("proxmox.json", "host", "dn1 dn2 | dn3"),
        ("vendor-default-racks.data", "rack", "192.0.2.1 192.0.2.2"),
        ("vsphere.csv", "host", "dn1 dn2 | dn3"),
    ] {
        let answer = inferred(&[&fault(&format!("labels/{file}"))]);
        assert_eq!(groups(&answer, level), expected, "{file}");
        let other_level = if level == "host" { "racks" } else { "hosts" };
        assert_eq!(answer["verdict"][other_level], "undetermined", "{file}");
        assert!(
            !answer["notes"]
                .to_string()
                .contains("If its last level is a host"),
            "{file}"
        );
    }
}

#[test]
fn host_mates_in_two_openstack_projects_fail_the_check() {
    let desk =
        Desk::with_labels(&[&BLOCK_AND_REPORT[..], &["openstack-two-projects.json"]].concat());
    desk.infer_from(&["openstack-two-projects.json"]);
    let (plan, code) = check_block(&desk);
    assert_eq!(code, 3, "{plan:#}");
    assert_eq!(plan["moves"], 1, "{plan:#}");
}

#[test]
fn host_ids_of_two_projects_cannot_show_a_block_to_be_safe() {
    let server = |number: u8, project: &str| {
        json!({
            "id": format!("id{number}"), "name": format!("dn{number}"), "project_id": project,
            "hostId": format!("hash{number}"), "addresses": { "net": [format!("192.0.2.{number}")] },
        })
    };
    for (second_project, expected_code) in [("a", 0), ("b", 3)] {
        let servers = json!([
            server(1, "a"),
            server(2, second_project),
            server(3, "a"),
            server(4, "a")
        ]);
        let desk = Desk::with_labels(&BLOCK_AND_REPORT);
        desk.write("servers.json", servers.to_string());
        desk.infer_from(&["servers.json"]);
        assert_eq!(check_block(&desk).1, expected_code, "{second_project}");
        inferred(&[&servers.to_string()]);
    }
}

#[test]
fn a_report_joins_names_to_addresses_in_infer_or_later_in_plan() {
    let labels = ["names-and-addresses.data", "hosts-by-name.csv"];
    let desk = Desk::with_labels(&[BLOCK_AND_REPORT, labels].concat());
    let unjoined = desk.infer_from(&labels);
    assert!(unjoined["notes"].to_string().contains("counted twice"));
    let (plan, code) = check_block(&desk);
    assert_eq!(code, 3, "{plan:#}");
    assert_eq!(plan["moves"], 1, "{plan:#}");

    let joined = desk.json(&[
        "infer",
        "--labels",
        labels[0],
        "--labels",
        labels[1],
        "--dfs-report",
        "four-nodes.report",
    ]);
    assert_eq!(groups(&joined, "host"), "dn1 dn2 | dn3 | dn4");
    assert_eq!(check_block(&desk).0["moves"], 1);
}

const NODETOOL_STATUS: &str = "\
Datacenter: dc1
===============
Status=Up/Down
|/ State=Normal/Leaving/Joining/Moving
--  Address   Load       Tokens  Owns (effective)  Host ID                               Rack
UN  10.0.0.1  104.3 KiB  16      100.0%            5b0c7d1e-0000-4000-8000-000000000001  rack1
";

#[test]
fn a_file_that_gives_nothing_is_named_with_the_command_that_does() {
    let of_faults = |name: &str| fault(&format!("labels/{name}"));
    for (text, expected) in [
        (of_faults("azure-list-d.json"), "az vm get-instance-view"),
        (of_faults("openstack-list-short.json"), "--long"),
        (of_faults("openstack-list-tenant.json"), "server show"),
        ("10.0.1.0/24 /r1\n10.0.2.0/24 /r2\n".to_owned(), "subnets"),
        ("| ID | Name | Status | Networks | Host |\n| a1 | prod- | ACTIVE | n=10.0.0.1 | kvm |\n| -4 | dn1 | | | -1 |\n".to_owned(), "-f json"),
        (of_faults("inventory.ini"), "an Ansible inventory"),
        (of_faults("block-on-1-2-3.fsck"), "hdfs fsck"),
        ("NAME   STATUS   ROLES    AGE   VERSION\ndn1    Ready    <none>   9d    v1.30.1\n".to_owned(), "kubectl get nodes -o json"),
        ("      VMID NAME   STATUS     MEM(MB)    BOOTDISK(GB) PID\n       100 dn1    running    2048              32.00 1234\n".to_owned(), "pvesh get"),
        (" Id   Name   State\n----------------------\n 1    dn1    running\n".to_owned(), "virsh list"),
        (NODETOOL_STATUS.to_owned(), "nodetool status"),
    ] {
        let desk = Desk::new();
        desk.write("file", text);
        let refusal = desk.refusal(&["infer", "--labels", "file"], 2);
        assert!(refusal.contains(expected), "{expected}: {refusal}");
    }
}

#[test]
fn vsphere_and_proxmox_are_read_in_each_of_their_forms() {
    let govc = |name: &str, host: &str| {
        format!(
            "Name:           {name}\n  Path:         /dc/vm/{name}\n  UUID:         42{name}\n  Guest name:   Other Linux (64-bit)\n  \
             Memory:       8192MB\n  CPU:          4 vCPU(s)\n  Power state:  poweredOn\n  Boot time:    <nil>\n  \
             IP address:   \n  Host:         {host}\n"
        )
    };
    let govc_json = |name: &str, host: &str| json!({ "name": name, "runtime": { "host": { "type": "HostSystem", "value": host }, "powerState": "poweredOn" } });
    for text in [
        "VM,Powerstate,Template,DNS Name,Primary IP Address,Datacenter,Cluster,Host\n\
         dn1,poweredOn,False,dn1.example.org,192.0.2.1,dc,c,esx1\ndn2,poweredOn,False,dn2.example.org,192.0.2.2,dc,c,ESX1\n\
         dn3,poweredOn,False,dn3.example.org,192.0.2.3,dc,c,esx2\ngolden,poweredOff,True,,,dc,c,esx2\n"
            .to_owned(),
        "\x1b[32;1mName VMHost\x1b[0m\n\x1b[32;1m---- ------\x1b[0m\ndn1  esx1\ndn2  esx1\ndn3      esx2\n".to_owned(),
        "\nName VMHost\n---- ------\ndn1  esx1\ndn2  esx1\ndn3  esx2\n\n".to_owned(),
        [govc("dn1", "esx1"), govc("dn2", "esx1"), govc("dn3", "esx2"), govc("vCLS-1", "esx2")].concat(),
        json!({ "virtualMachines": [govc_json("dn1", "host-9"), govc_json("dn2", "host-9"), govc_json("dn3", "host-12")] }).to_string(),
        "┌──────────┬──────┬──────┬──────┬─────────┬──────────┬──────┐\n\
         │ id       │ type │ name │ node │ status  │ template │ vmid │\n\
         ╞══════════╪══════╪══════╪══════╪═════════╪══════════╪══════╡\n\
         │ qemu/100 │ qemu │ dn1  │ pve1 │ running │ 0        │  100 │\n\
         ├──────────┼──────┼──────┼──────┼─────────┼──────────┼──────┤\n\
         │ qemu/101 │ qemu │ dn2  │ pve1 │ running │ 0        │  101 │\n\
         ├──────────┼──────┼──────┼──────┼─────────┼──────────┼──────┤\n\
         │ qemu/102 │ qemu │ dn3  │ pve2 │ running │ 0        │  102 │\n\
         └──────────┴──────┴──────┴──────┴─────────┴──────────┴──────┘\n"
            .to_owned(),
    ] {
        assert_eq!(groups(&inferred(&[&text]), "host"), "dn1 dn2 | dn3", "{text}");
    }
}

#[test]
fn the_managers_lists_and_hdps_numbers_give_racks() {
    let ambari = |name: &str, rack: &str| json!({ "Hosts": { "cluster_name": "c", "host_name": name, "rack_info": rack } });
    let cloudera = |name: &str, rack: &str| json!({ "hostId": format!("id-{name}"), "hostname": name, "rackId": rack });
    for text in [
        json!({ "items": [ambari("dn1", "/a"), ambari("dn2", "/a"), ambari("dn3", "/b"), ambari("dn4", "/default-rack")] }).to_string(),
        json!({ "items": [cloudera("dn1", "/a"), cloudera("dn2", "/a"), cloudera("dn3", "/b"), cloudera("dn4", "/default")] }).to_string(),
        "dn1 01\ndn2 01\ndn3 02\n".to_owned(),
    ] {
        assert_eq!(groups(&inferred(&[&text]), "rack"), "dn1 dn2 | dn3", "{text}");
    }
}

#[test]
fn azures_two_commands_join_into_fault_domains_with_addresses() {
    let set = json!({ "id": "/subscriptions/s/resourceGroups/g/providers/Microsoft.Compute/availabilitySets/HDFS" });
    let listed = |number: u8| {
        json!({ "name": format!("dn{number}"), "vmId": format!("id{number}"), "location": "westeurope",
                "availabilitySet": set, "platformFaultDomain": null, "privateIps": format!("192.0.2.{number}") })
    };
    let viewed = |number: u8, domain: u8| {
        json!({ "name": format!("dn{number}"), "vmId": format!("id{number}"), "location": "westeurope",
                "availabilitySet": set, "instanceView": { "platformFaultDomain": domain } })
    };
    let list = json!([listed(1), listed(2), listed(3)]).to_string();
    let views = json!([viewed(1, 0), viewed(2, 0), viewed(3, 1)]).to_string();

    let answer = inferred(&[&list, &views]);
    assert_eq!(groups(&answer, "rack"), "dn1 dn2 | dn3");
    assert_eq!(answer["nodes"][2]["addresses"], json!(["192.0.2.3"]));
}

#[test]
fn an_address_that_two_networks_use_is_no_conflict_and_finds_neither() {
    let server = |name: &str, address: &str, host: &str| json!({ "ID": name, "Name": name, "Networks": { "net": [address] }, "Host": host });
    let servers = json!([
        server("dn1", "10.0.0.4", "kvm1"),
        server("dn2", "10.0.0.5", "kvm1"),
        server("web", "10.0.0.4", "kvm2"),
    ]);
    let answer = inferred(&[&servers.to_string()]);
    assert_eq!(groups(&answer, "host"), "dn1 dn2 | web");
    assert_eq!(answer["nodes"][0]["addresses"], json!([]));
    assert!(answer["notes"].to_string().contains("10.0.0.4"));
}

#[test]
fn a_stale_rack_table_or_a_blank_cell_parts_no_host_mates() {
    const VMS: &str = "Name,VMHost\ndn1,esx1\ndn2,esx1.\ndn3,esx2\n";
    for texts in [
        &[VMS, "dn1 /r1\ndn2 /r2\ndn3 /r2\n"][..],
        &["node,rack,host\ndn1,r1,a\ndn2,R1,a\ndn3,r2,b\n"],
        &["node,zone,host\ndn1,az1,a\ndn2,,a\ndn3,az2,b\n"],
        &["node  rack  host\ndn1   r1    a\ndn2         a\ndn3   r2    b\n"],
        &["Name,VMHost,Location\ndn1,esx1,Hadoop\ndn2,esx1,Discovered\ndn3,esx2,Hadoop\n"],
        &[
            "VM,Powerstate,Host\ndn1,poweredOn,a\ndn2,poweredOn,a\ndn3,poweredOn,b\ndn1,poweredOff,recovery\n",
        ],
    ] {
        assert_eq!(
            groups(&inferred(texts), "host"),
            "dn1 dn2 | dn3",
            "{texts:?}"
        );
    }

    let numbered = inferred(&["node,rack,host\ndn1,r1,host1\ndn2,r2,host1\n"]);
    assert_eq!(groups(&numbered, "host"), "dn1 | dn2");
    assert!(
        numbered["notes"]
            .to_string()
            .contains("another host in each")
    );
}

#[test]
fn a_vms_own_host_name_is_no_physical_host() {
    let answer = inferred(&["host,ip,rack\ndn1,192.0.2.1,/r1\ndn2,192.0.2.2,/r2\n"]);
    assert_eq!(groups(&answer, "rack"), "dn1 | dn2");
    assert_eq!(answer["verdict"]["hosts"], "undetermined");
}
