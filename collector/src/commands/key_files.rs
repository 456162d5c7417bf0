//! Makes the cluster's keys, and saves the YAML files of `init` and `keys`, each whole or not at all.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result};
use rackscope_wire::{AGENT_NAME, AgentKeys, CollectorKeys, Identity};
use rcgen::{CertificateParams, DnType, ExtendedKeyUsagePurpose, KeyPair, date_time_ymd};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

/// The name of the key file that every agent gets.
pub(super) const AGENT_KEYS: &str = "agent-keys.yaml";

const COLLECTOR_NAME: &str = "rackscope-collector";
const READABLE_BY_OWNER: u32 = 0o600;
const READABLE_BY_ALL: u32 = 0o644;

/// A private key and a self-signed certificate for each side.
pub(super) struct Identities {
    /// The one that all agents share.
    pub agent: Identity,
    pub collector: Identity,
}

impl Identities {
    /// Makes new ones, from the system's random numbers.
    pub(super) fn generate() -> Result<Self> {
        Ok(Self {
            agent: generate_identity(AGENT_NAME, ExtendedKeyUsagePurpose::ServerAuth)?,
            collector: generate_identity(COLLECTOR_NAME, ExtendedKeyUsagePurpose::ClientAuth)?,
        })
    }
}

fn generate_identity(name: &str, purpose: ExtendedKeyUsagePurpose) -> Result<Identity> {
    let key = KeyPair::generate()?;

    let mut certificate = CertificateParams::new([name.to_owned()])?;
    certificate
        .distinguished_name
        .push(DnType::CommonName, name);
    certificate.extended_key_usages = vec![purpose];
    // It never expires in practice, and is replaced when the operator chooses. A VM's wrong clock,
    // or a forgotten date, must not stop the surveys.
    certificate.not_before = date_time_ymd(1970, 1, 1);
    certificate.not_after = date_time_ymd(2199, 1, 1);

    Ok(Identity {
        certificate: certificate.self_signed(&key)?.pem(),
        private_key: key.serialize_pem(),
    })
}

/// Saves the agents' keys, for their owner alone to read.
pub(super) fn save_agent_keys(path: &Path, keys: &AgentKeys) -> Result<()> {
    save(
        path,
        READABLE_BY_OWNER,
        "The same on every VM.",
        &json!(keys),
    )
}

/// Saves the collector's keys, for their owner alone to read.
pub(super) fn save_collector_keys(path: &Path, keys: &CollectorKeys) -> Result<()> {
    let comment = "Commands every agent. Keep it on the collector alone.";
    save(path, READABLE_BY_OWNER, comment, &json!(keys))
}

/// Saves a file that holds no secret, with `comment` as its first line.
pub(super) fn save_settings(path: &Path, comment: &str, settings: &Value) -> Result<()> {
    save(path, READABLE_BY_ALL, comment, settings)
}

fn save(path: &Path, mode: u32, comment: &str, content: &Value) -> Result<()> {
    write_and_rename(path, mode, comment, content)
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Writes a temporary file beside `path` and renames it, so that a crash cannot leave half a key.
fn write_and_rename(path: &Path, mode: u32, comment: &str, content: &Value) -> Result<()> {
    let folder = std::path::absolute(path)?.with_file_name("");
    fs::create_dir_all(&folder)?;

    let mut file = NamedTempFile::new_in(folder)?;
    write!(file, "# {comment}\n{}", serde_yaml::to_string(content)?)?;
    file.as_file()
        .set_permissions(Permissions::from_mode(mode))?;
    file.as_file().sync_all()?;

    file.persist(path).map_err(|failure| failure.error)?;
    Ok(())
}
