//! A Kerberos realm of the lab's own, whose server (the KDC) runs on the collector. Its files are all in
//! the Hadoop home. Every server and client logs in as `root/master`, with the keys of one keytab.

use std::path::Path;
use std::process::Command;

use anyhow::Result;

use super::setup::Setup;
use crate::cloud::Cloud;
use crate::process::{Process, output, wait_until};

/// The class that makes Hadoop's web pages ask who the user is.
pub const LOGIN_FILTER: &str = "org.apache.hadoop.security.AuthenticationFilterInitializer";

/// Starts the KDC, gets the superuser a ticket, and adds the settings that make HDFS demand one. The
/// process that is returned is the KDC, which must be kept for as long as HDFS runs.
pub fn secure(cloud: &Cloud, setup: Setup) -> Result<(Process, Setup)> {
    let conf = cloud.path("hadoop/conf");
    std::fs::create_dir_all(&conf)?;
    std::fs::write(conf.join("krb5.conf"), realm_settings(&conf))?;

    let keytab = keytab_path(cloud);
    let create_realm = format!(
        "kdb5_util create -s -P lab
         for name in root/master HTTP/master; do
           kadmin.local addprinc -randkey $name
           kadmin.local ktadd -k {keytab} $name
         done"
    );
    output(&mut realm_shell(cloud, &create_realm))?;

    let mut start_kdc = realm_shell(cloud, "exec krb5kdc -n");
    let kdc = Process::start(&mut start_kdc, &cloud.path("kdc.log"))?;
    let log_in = format!("kinit -k -t {keytab} root/master");
    wait_until("the KDC gives a ticket", || {
        Ok(output(&mut realm_shell(cloud, &log_in)).is_ok())
    })?;

    Ok((kdc, with_kerberos_settings(setup, &keytab)))
}

fn keytab_path(cloud: &Cloud) -> String {
    cloud.path("hadoop/conf/keytab").display().to_string()
}

/// The text of `krb5.conf`, for both the KDC and its clients. It keeps all their files in `conf`.
fn realm_settings(conf: &Path) -> String {
    let conf = conf.display();
    format!(
        "[libdefaults]\n\
         default_realm = LAB\n\
         dns_lookup_kdc = false\n\
         rdns = false\n\
         default_ccache_name = FILE:{conf}/ticket\n\
         [realms]\n\
         LAB = {{\n\
         kdc = master\n\
         database_name = {conf}/principals\n\
         key_stash_file = {conf}/stash\n\
         }}\n\
         [logging]\n\
         kdc = STDERR\n"
    )
}

/// A shell script on the collector, whose Kerberos tools use the lab's realm and not the machine's.
fn realm_shell(cloud: &Cloud, script: &str) -> Command {
    let settings = cloud.path("hadoop/conf/krb5.conf");
    let mut shell = cloud.command(cloud.network.collector_port(), "sh");
    shell
        .args(["-ec", script])
        .env("KRB5_CONFIG", &settings)
        .env("KRB5_KDC_PROFILE", &settings);
    shell
}

fn with_kerberos_settings(setup: Setup, keytab: &str) -> Setup {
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
        ("dfs.namenode.keytab.file", keytab),
        ("dfs.datanode.keytab.file", keytab),
        ("dfs.web.authentication.kerberos.keytab", keytab),
        ("hadoop.http.authentication.signature.secret.file", keytab),
    ];
    setup.with_all(&settings)
}

/// Adds the settings that make every web page demand a Kerberos login (SPNEGO). It follows [`secure`].
pub fn with_spnego(cloud: &Cloud, setup: Setup) -> Setup {
    let keytab = keytab_path(cloud);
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
