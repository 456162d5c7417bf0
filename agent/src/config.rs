//! The agent's settings: `agent.yaml` and its key file, overridden by the command line.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rackscope_input::Source;
use rackscope_wire::{AgentKeys, DEFAULT_PORT, KEYS_VERSION};
use serde::Deserialize;

use crate::cli::Arguments;

/// The newest version of `agent.yaml` that this release reads.
const VERSION: u32 = 1;

/// `agent.yaml` as it is written. Its paths are relative to its own folder.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    /// `Source::yaml` checks the version. The field is here so that the key is not unknown.
    #[serde(rename = "version")]
    _version: Option<u32>,
    listen: Option<String>,
    port: Option<u16>,
    keys: Option<PathBuf>,
    #[serde(default)]
    data_dirs: Vec<PathBuf>,
    #[serde(default)]
    interfaces: Vec<String>,
}

/// Everything that the agent needs in order to start.
pub(crate) struct Settings {
    /// The address to listen and probe from. `None` stands for every address.
    pub address: Option<IpAddr>,
    /// The TCP port for the collector's calls, and the UDP port for other agents' probes.
    pub port: u16,
    /// The agent's certificate, and the collector's, which is the only one that it accepts.
    pub tls: tokio_rustls::rustls::ServerConfig,
    /// Where a disk benchmark may write, one directory for each data disk.
    pub data_dirs: Vec<PathBuf>,
    /// The interfaces whose traffic is counted. If it is empty, the agent finds them.
    pub interfaces: Vec<String>,
}

impl Settings {
    /// Reads the file that `arguments` name, and the keys that the file names.
    pub(crate) fn load(arguments: &Arguments) -> Result<Self> {
        let file: File = Source::open(&arguments.config)?.yaml(VERSION)?;
        let folder = arguments.config.parent().unwrap_or(Path::new(""));

        let keys_path = folder.join(file.keys.unwrap_or("agent-keys.yaml".into()));
        let keys = read_keys(&keys_path)?;

        let listen = match arguments.listen.as_ref().or(file.listen.as_ref()) {
            Some(text) => Listen::parse(text)?,
            None => Listen::default(),
        };

        let data_dirs = if arguments.data_dirs.is_empty() {
            file.data_dirs.iter().map(|dir| folder.join(dir)).collect()
        } else {
            arguments.data_dirs.clone()
        };

        let tls = keys.tls();
        Ok(Self {
            address: listen.address,
            port: listen.port.or(file.port).unwrap_or(DEFAULT_PORT),
            tls: tls.with_context(|| keys_path.display().to_string())?,
            data_dirs,
            interfaces: file.interfaces,
        })
    }
}

fn read_keys(path: &Path) -> Result<AgentKeys> {
    ensure!(
        path.exists(),
        "{} does not exist. Copy it from where `rackscope init` ran",
        path.display()
    );
    Ok(Source::open(path)?.yaml(KEYS_VERSION)?)
}

/// What `--listen` or the `listen` key gives. A part that it leaves out is `None`.
#[derive(Default)]
struct Listen {
    address: Option<IpAddr>,
    port: Option<u16>,
}

impl Listen {
    /// Takes `IP` or `IP:PORT`. An IPv6 address without a port may have brackets too.
    fn parse(text: &str) -> Result<Self> {
        if let Ok(socket) = text.parse::<SocketAddr>() {
            return Ok(Self {
                address: Some(socket.ip()),
                port: Some(socket.port()),
            });
        }

        let Ok(address) = text.trim_matches(['[', ']']).parse() else {
            bail!(
                "cannot listen on {text:?}. Give an address, as in 10.0.0.5 or \
                 [fd00::5]:{DEFAULT_PORT}"
            );
        };
        Ok(Self {
            address: Some(address),
            port: None,
        })
    }
}
