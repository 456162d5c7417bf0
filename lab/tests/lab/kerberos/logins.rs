//! Each way to log in to Kerberos: by hand, and as the installed service.

use anyhow::{Context, Result};
use rackscope_lab::cloud::Cloud;
use rackscope_lab::hdfs::{self, Hdfs, OLDER, Setup, WEB};
use rackscope_lab::needs::{JAVA, Need, PACKAGING};
use rackscope_lab::package;
use rackscope_lab::process::{json, wait_until};
use rackscope_lab::systemd::{Container, SCRATCH};

use super::KERBEROS;
use crate::hdfs::{VMS, labelled};
use crate::{apply, failure, needs, untimed_test};

const PRINCIPAL: &str = "root/master@LAB";

/// Without HTTPS, and at first without SPNEGO, as is Hadoop's default.
#[apply(untimed_test)]
fn plan_and_apply_work_by_ticket_and_by_each_keytab() -> Result<()> {
    needs!(VMS, JAVA, KERBEROS);
    let cloud = labelled("2,1/2,1")?;
    let (_kdc, setup) = hdfs::secure(&cloud, Setup::stock(OLDER[1], &cloud.out()))?;
    let mut hdfs = Hdfs::start(&cloud, setup)?;
    write_and_repair(&mut hdfs, "/data/by-ticket", &[])?;

    hdfs.setup = hdfs::with_spnego(&cloud, hdfs.setup.clone());
    hdfs.restart_namenode()?;
    std::fs::remove_file(cloud.path("hadoop/conf/ticket"))?;
    assert!(
        failure(&mut hdfs.rackscope(&["plan", "--namenode", WEB]), 1)?.contains("needs a login")
    );
    assert!(
        failure(&mut hdfs.rackscope(&["apply", "--execute"]), 1)?.contains("cannot authenticate")
    );
    let keytab = cloud.path("hadoop/conf/keytab").display().to_string();
    let login = ["--keytab", &keytab, "--principal", PRINCIPAL];
    write_and_repair(&mut hdfs, "/data/by-keytab", &login)?;
    export_lists_a_datanode_without_an_agent(&cloud, &hdfs, &login)?;

    hdfs.setup = hdfs.setup.clone().with_all(&[
        ("dfs.balancer.keytab.enabled", "true"),
        ("dfs.balancer.keytab.file", &keytab),
        ("dfs.balancer.kerberos.principal", PRINCIPAL),
    ]);
    hdfs.configure()?;
    write_and_repair(&mut hdfs, "/data/by-the-balancers-keytab", &[])
}

fn write_and_repair(hdfs: &mut Hdfs<'_>, file: &str, login: &[&str]) -> Result<()> {
    hdfs.write(file, 60, 1024)?;
    let sums = hdfs.checksums()?;
    assert!(hdfs.safe_percent("/")? < 100.0);

    json(hdfs.rackscope(&["plan", "--namenode", WEB]).args(login))?;
    json(hdfs.rackscope(&["apply", "--execute"]).args(login))?;
    assert_eq!(hdfs.safe_percent("/")?, 100.0);
    assert_eq!(hdfs.checksums()?, sums);
    Ok(())
}

fn export_lists_a_datanode_without_an_agent(
    cloud: &Cloud,
    hdfs: &Hdfs<'_>,
    login: &[&str],
) -> Result<()> {
    let folder = cloud.path("one-vm");
    std::fs::create_dir(&folder)?;
    let topology = "version: 1\nracks: [{name: r0, hosts: [{name: h0, nodes: [vm1]}]}]\n";
    std::fs::write(folder.join("topology.yaml"), topology)?;

    let export = ["export", "--from", "one-vm", "--namenode", WEB];
    json(hdfs.rackscope(&export).args(login))?;
    let hosts = std::fs::read_to_string(folder.join("hadoop/upgrade-domain/hosts.json"))?;
    let last = rackscope_lab::network::address(5);
    assert!(hosts.contains(&format!("\"{last}\"")), "{hosts}");
    Ok(())
}

/// Set up as `docs/security.md` says, with SPNEGO and HTTPS.
#[apply(untimed_test)]
fn the_installed_service_plans_by_keytab_from_inside_its_sandbox() -> Result<()> {
    needs!(
        VMS,
        JAVA,
        KERBEROS,
        PACKAGING,
        &[Need::Program("systemd-nspawn"), Need::Program("dpkg-deb")]
    );
    let cloud = labelled("2,1/2")?;
    let (_kdc, setup) = hdfs::secure(&cloud, Setup::stock(hdfs::LATEST, &cloud.out()))?;
    let setup = hdfs::with_https(&cloud, hdfs::with_spnego(&cloud, setup))?;
    let mut hdfs = Hdfs::start(&cloud, setup)?;
    hdfs.write("/data/part", 40, 1024)?;
    assert!(hdfs.safe_percent("/")? < 100.0);

    let vm = start_service(&cloud)?;
    let fetch_plan = format!("cp /var/lib/rackscope/topology-out/moves.csv {SCRATCH}/topology-out");
    wait_until("the service has planned", || {
        Ok(vm.run(&fetch_plan).is_ok())
    })
    .with_context(|| vm.run("journalctl --no-pager").unwrap_or_default())?;

    json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(hdfs.safe_percent("/")?, 100.0);
    Ok(())
}

fn start_service(cloud: &Cloud) -> Result<Container> {
    package::copy_for_test(&cloud.path("packages"))?;
    cloud.configure(&format!(
        "labels: [{SCRATCH}/truth.csv]\nnamenodes: ['https://master:9870']\nidle: {{lasting: 1h}}\n\
         hadoop: {{home: /opt/hadoop, keytab: /etc/rackscope/watch.keytab, principal: {PRINCIPAL}}}\n\
         watch: {{clock_every: null, balance: none}}"
    ))?;

    // The sandbox hides the lab's folder, so Hadoop's client is copied, without the servers' keytab or any ticket.
    // Its jars are Maven's, in a home folder that the container's own copy of the system opens to the service.
    let lab_hadoop = cloud.path("hadoop").display().to_string();
    let home = std::env::var("HOME")?;
    let vm = Container::boot(cloud, 0)?;
    vm.run(&format!(
        "cd {SCRATCH}; dpkg --install packages/rackscope_*.deb
         install -m 600 collector-keys.yaml /etc/rackscope
         install -m 644 rackscope.yaml /etc/rackscope
         install -m 400 -o rackscope hadoop/conf/keytab /etc/rackscope/watch.keytab
         mkdir -p /opt/hadoop; cp -r hadoop/bin hadoop/conf /opt/hadoop; cd /opt/hadoop
         rm conf/keytab conf/ticket
         sed -i 's|{lab_hadoop}|/opt/hadoop|g' bin/hadoop conf/*.xml conf/krb5.conf
         chmod -R a+rX /opt/hadoop; chmod a+x '{home}'
         systemctl start rackscope-watch"
    ))?;
    Ok(vm)
}
