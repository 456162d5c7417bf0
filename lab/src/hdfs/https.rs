//! Makes HDFS serve only HTTPS on its web ports, with a certificate authority of the lab's own.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::configuration::site_xml;
use super::setup::Setup;
use crate::cloud::Cloud;
use crate::process::output;

/// Java's key stores must have a password. These guard nothing.
const PASSWORD: &str = "lab-only";
/// The store with the web server's key and certificate.
const KEY_STORE: &str = "keys.jks";
/// The store with the authority's certificate, which Hadoop's clients trust.
const TRUST_STORE: &str = "trust.jks";

/// The file with the authority's certificate, as PEM. It exists after [`with_https`].
pub fn authority(cloud: &Cloud) -> PathBuf {
    cloud.path("hadoop/conf/authority.pem")
}

/// Makes the certificates, and adds the settings that turn HTTPS on and HTTP off.
pub fn with_https(cloud: &Cloud, setup: Setup) -> Result<Setup> {
    let conf = cloud.path("hadoop/conf");
    std::fs::create_dir_all(&conf)?;
    make_certificates(&conf)?;
    write_ssl_settings(&conf)?;

    Ok(setup.with_all(&[
        ("dfs.http.policy", "HTTPS_ONLY"),
        ("dfs.namenode.https-address", "master:9870"),
    ]))
}

/// Makes an authority, has it sign a certificate for `master`, and fills both stores.
fn make_certificates(conf: &Path) -> Result<()> {
    let new_key = "-genkeypair -keyalg EC -validity 2";
    let new_authority = format!("{new_key} -alias ca -dname CN=lab -ext bc:c");
    let new_server =
        format!("{new_key} -alias web -dname CN=master -ext san=dns:master -signer ca");
    keytool(conf, KEY_STORE, &new_authority)?;
    keytool(conf, KEY_STORE, &new_server)?;

    // The authority leaves the key store, so that the server has only its own key to choose.
    keytool(
        conf,
        KEY_STORE,
        "-exportcert -rfc -alias ca -file authority.pem",
    )?;
    keytool(conf, KEY_STORE, "-delete -alias ca")?;
    keytool(
        conf,
        TRUST_STORE,
        "-importcert -alias ca -file authority.pem",
    )
}

/// Runs Java's `keytool` on a store in the folder `conf`. The arguments have spaces between them.
fn keytool(conf: &Path, store: &str, arguments: &str) -> Result<()> {
    let mut keytool = Command::new("keytool");
    keytool
        .current_dir(conf)
        .args(["-keystore", store, "-storepass", PASSWORD])
        .args(["-storetype", "jks", "-keypass", PASSWORD, "-noprompt"])
        .args(arguments.split(' '));
    output(&mut keytool)?;
    Ok(())
}

/// Tells Hadoop's servers and clients where the stores are.
fn write_ssl_settings(conf: &Path) -> Result<()> {
    let key_store = conf.join(KEY_STORE).display().to_string();
    let server = [
        ("ssl.server.keystore.location", key_store.as_str()),
        ("ssl.server.keystore.password", PASSWORD),
        ("ssl.server.keystore.keypassword", PASSWORD),
    ];
    std::fs::write(conf.join("ssl-server.xml"), site_xml(&server, None))?;

    let trust_store = conf.join(TRUST_STORE).display().to_string();
    let client = [
        ("ssl.client.truststore.location", trust_store.as_str()),
        ("ssl.client.truststore.password", PASSWORD),
    ];
    std::fs::write(conf.join("ssl-client.xml"), site_xml(&client, None))?;
    Ok(())
}
