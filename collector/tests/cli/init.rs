//! `init` on Ansible's inventories and Hadoop's settings.

use serde_json::json;

use crate::Desk;
use crate::faults::fault;

const INI: &str = "bastion\n[datanodes]\ndn[01:02].example.org\nthird ansible_host=192.0.2.3 ansible_port=2222\n\
                   [namenodes]\nnn1\n[hadoop:children]\ndatanodes\nnamenodes\n[hadoop:vars]\nansible_user=centos\n";
const YAML: &str = "all:\n  children:\n    datanodes:\n      hosts:\n        dn[01:02].example.org:\n        \
                    third: {ansible_host: 192.0.2.3}\n    namenodes:\n      hosts:\n        nn1:\n";

#[test]
fn an_inventorys_headings_and_variables_are_no_vms() {
    let desk = Desk::new();
    desk.write("inventory", fault("labels/inventory.ini"));
    let answer = desk.json(&["init", "--nodes", "inventory"]);
    assert_eq!(
        answer["nodes"],
        json!(["dn1.example.org", "dn2.example.org", "dn3.example.org"])
    );

    for text in [INI, YAML] {
        let desk = Desk::new();
        desk.write("inventory", text);
        let refusal = desk.refusal(&["init", "--nodes", "inventory", "--group", "workers"], 2);
        assert!(refusal.contains("datanodes"), "{refusal}");
        let answer = desk.json(&["init", "--nodes", "inventory", "--group", "datanodes"]);
        assert_eq!(
            answer["nodes"],
            json!(["dn01.example.org", "dn02.example.org", "192.0.2.3"])
        );
    }
}

#[test]
fn a_yaml_inventorys_group_may_have_capitals() {
    let desk = Desk::new();
    desk.write("inventory", YAML.replace("datanodes", "DataNodes"));
    let answer = desk.json(&["init", "--nodes", "inventory", "--group", "DataNodes"]);
    assert_eq!(
        answer["nodes"],
        json!(["dn01.example.org", "dn02.example.org", "192.0.2.3"])
    );
}

fn with_data_dirs(value: &str) -> Desk {
    let desk = Desk::new();
    desk.write("workers", "dn1\n");
    desk.write(
        "hdfs-site.xml",
        format!(
            "<?xml version=\"1.0\"?>\n<configuration>\n<property><name>disks</name><value>/grid</value></property>\n\
             <property><name>dfs.datanode.data.dir</name><value>{value}</value></property>\n</configuration>\n"
        ),
    );
    desk
}

const FROM_HDFS_SITE: &[&str] = &["init", "--nodes", "workers", "--hdfs-site", "hdfs-site.xml"];

#[test]
fn probe_directories_go_beside_hdfss_own_on_each_disk() {
    let desk = with_data_dirs("[SSD]file://${disks}/0/dn,\n ${disks}/1/dn/ ,[RAM_DISK]/mnt/ram");
    let answer = desk.json(FROM_HDFS_SITE);
    assert!(
        desk.read("agent.yaml")
            .contains("- /grid/0/rackscope-probe\n- /grid/1/rackscope-probe\n")
    );
    assert_eq!(answer["data_dirs"].as_array().unwrap().len(), 2);
}

#[test]
fn a_data_directory_that_cannot_be_known_writes_nothing() {
    let desk = with_data_dirs("/data/${user.name}/dn");
    assert!(desk.refusal(FROM_HDFS_SITE, 2).contains("${user.name}"));
    assert!(!desk.path("collector-keys.yaml").exists());
}

#[test]
fn no_vm_is_lost_from_a_list() {
    for text in [
        "master\ndatanode\ndatanode2\n",
        "a:\n  hosts: master\nb:\n  hosts: &first  # two\n    datanode:\nc:\n  hosts:\n    <<: *first\n    datanode2:\n",
        r#"{"a": ["master", "datanode"], "b": {"hosts": ["datanode2"]}}"#,
    ] {
        let desk = Desk::new();
        desk.write("list", text);
        let answer = desk.json(&["init", "--nodes", "list"]);
        assert_eq!(
            answer["nodes"],
            json!(["master", "datanode", "datanode2"]),
            "{text}"
        );
    }

    let desk = Desk::new();
    desk.write(
        "list",
        "[a]\nb ansible_host=gate ansible_port=1\nc ansible_host=gate ansible_port=2\nd\n",
    );
    assert!(
        desk.refusal(&["init", "--nodes", "list"], 2)
            .contains("through gate")
    );
}
