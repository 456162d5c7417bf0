//! A Kerberos realm of the lab's own, on the collector. Its files are all in the Hadoop home.

use anyhow::Result;

use super::Setup;
use crate::cloud::Cloud;
use crate::process::{Process, output, wait_until};

pub const LOGIN_FILTER: &str = "org.apache.hadoop.security.AuthenticationFilterInitializer";

/// Starts the KDC, gets the superuser a ticket, and adds Hadoop's settings.
pub fn secure(cloud: &Cloud, setup: Setup) -> Result<(Process, Setup)> {
    let folder = cloud.path("hadoop/conf");
    std::fs::create_dir_all(&folder)?;
    let (shown, keytab) = (
        folder.display(),
        folder.join("keytab").display().to_string(),
    );
    let configuration = format!(
        "[libdefaults]\ndefault_realm = LAB\ndns_lookup_kdc = false\nrdns = false\ndefault_ccache_name = FILE:{shown}/ticket\n\
         [realms]\nLAB = {{\nkdc = master\ndatabase_name = {shown}/principals\nkey_stash_file = {shown}/stash\n}}\n\
         [logging]\nkdc = STDERR\n"
    );
    std::fs::write(folder.join("krb5.conf"), configuration)?;
    let shell = |script: &str| {
        let mut shell = cloud.command(cloud.network.collector_port(), "sh");
        shell
            .args(["-ec", script])
            .envs(["KRB5_CONFIG", "KRB5_KDC_PROFILE"].map(|name| (name, folder.join("krb5.conf"))));
        shell
    };
    output(&mut shell(&format!(
        "kdb5_util create -s -P lab
         for name in root/master HTTP/master; do kadmin.local addprinc -randkey $name; kadmin.local ktadd -k {keytab} $name; done"
    )))?;
    let kdc = Process::start(&mut shell("exec krb5kdc -n"), &cloud.path("kdc.log"))?;
    wait_until("the KDC gives a ticket", || {
        Ok(output(&mut shell(&format!("kinit -k -t {keytab} root/master"))).is_ok())
    })?;
    let settings = [
        ("hadoop.security.authentication", "kerberos"),
        ("dfs.block.access.token.enable", "true"),
        ("dfs.data.transfer.protection", "privacy"),
        // SASL on the data ports otherwise demands HTTPS on the web ports.
        ("ignore.secure.ports.for.testing", "true"),
        ("dfs.namenode.kerberos.principal", "root/master@LAB"),
        ("dfs.datanode.kerberos.principal", "root/master@LAB"),
        (
            "dfs.web.authentication.kerberos.principal",
            "HTTP/master@LAB",
        ),
        ("dfs.namenode.keytab.file", &keytab),
        ("dfs.datanode.keytab.file", &keytab),
        ("dfs.web.authentication.kerberos.keytab", &keytab),
        ("hadoop.http.authentication.signature.secret.file", &keytab),
    ];
    Ok((kdc, setup.with_all(&settings)))
}

/// After [`secure`]: every web page needs a Kerberos login.
pub fn with_spnego(cloud: &Cloud, setup: Setup) -> Setup {
    let keytab = cloud.path("hadoop/conf/keytab").display().to_string();
    setup.with_all(&[
        ("hadoop.http.filter.initializers", LOGIN_FILTER),
        ("hadoop.http.authentication.type", "kerberos"),
        (
            "hadoop.http.authentication.kerberos.principal",
            "HTTP/master@LAB",
        ),
        ("hadoop.http.authentication.kerberos.keytab", &keytab),
    ])
}
