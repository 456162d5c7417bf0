//! HTTPS alone on every web port, from a certificate authority of the lab's own.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use super::Setup;
use super::install::site_xml;
use crate::cloud::Cloud;
use crate::process::output;

const PASSWORD: &str = "lab-only";

/// The authority's certificate, as PEM.
pub fn authority(cloud: &Cloud) -> PathBuf {
    cloud.path("hadoop/conf/authority.pem")
}

pub fn with_https(cloud: &Cloud, setup: Setup) -> Result<Setup> {
    let folder = cloud.path("hadoop/conf");
    std::fs::create_dir_all(&folder)?;
    let keytool = |store: &str, arguments: &str| {
        let mut command = Command::new("keytool");
        command
            .current_dir(&folder)
            .args([
                "-keystore",
                store,
                "-storepass",
                PASSWORD,
                "-storetype",
                "jks",
            ])
            .args(["-keypass", PASSWORD, "-noprompt"])
            .args(arguments.split(' '));
        output(&mut command)
    };
    let new_key = "-genkeypair -keyalg EC -validity 2";
    keytool(
        "keys.jks",
        &format!("{new_key} -alias ca -dname CN=lab -ext bc:c"),
    )?;
    keytool(
        "keys.jks",
        &format!("{new_key} -alias web -dname CN=master -ext san=dns:master -signer ca"),
    )?;
    keytool("keys.jks", "-exportcert -rfc -alias ca -file authority.pem")?;
    keytool("keys.jks", "-delete -alias ca")?;
    keytool("trust.jks", "-importcert -alias ca -file authority.pem")?;

    let [keys, trust] =
        ["keys.jks", "trust.jks"].map(|name| folder.join(name).display().to_string());
    let server = [
        ("ssl.server.keystore.location", keys.as_str()),
        ("ssl.server.keystore.password", PASSWORD),
        ("ssl.server.keystore.keypassword", PASSWORD),
    ];
    let client = [
        ("ssl.client.truststore.location", trust.as_str()),
        ("ssl.client.truststore.password", PASSWORD),
    ];
    std::fs::write(folder.join("ssl-server.xml"), site_xml(server, None))?;
    std::fs::write(folder.join("ssl-client.xml"), site_xml(client, None))?;
    Ok(setup.with_all(&[
        ("dfs.http.policy", "HTTPS_ONLY"),
        ("dfs.namenode.https-address", "master:9870"),
    ]))
}
