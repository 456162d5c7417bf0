//! Finds and reads `rackscope.yaml`, and the key file that it names.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rackscope_input::InputError;
use rackscope_wire::{CollectorKeys, KEYS_VERSION};

use super::rules;
use super::settings::{Config, KEYS_FILE_NAME, VERSION};
use crate::console;

/// The usual name of the configuration file.
pub(crate) const FILE_NAME: &str = "rackscope.yaml";

/// The flag that names the configuration file.
#[derive(Debug, Clone, clap::Args)]
pub(crate) struct ConfigArgument {
    /// The configuration file, which `rackscope init` writes [default: ./rackscope.yaml, then /etc/rackscope/rackscope.yaml]
    #[arg(long, value_name = "FILE", env = "RACKSCOPE_CONFIG")]
    config: Option<PathBuf>,
}

impl ConfigArgument {
    /// The file to read. `None` if none was named and none is in the usual places.
    pub(crate) fn find(&self) -> Option<PathBuf> {
        if let Some(named) = &self.config {
            return Some(named.clone());
        }

        let usual_places = [
            PathBuf::from(FILE_NAME),
            Path::new("/etc/rackscope").join(FILE_NAME),
        ];
        usual_places.into_iter().find(|path| path.exists())
    }

    /// Finds the file and reads it, for a command that cannot do without.
    pub(crate) fn load(&self) -> Result<Config, InputError> {
        let Some(path) = self.find() else {
            return Err(InputError::new(
                FILE_NAME,
                "it is neither in the current directory nor in /etc/rackscope",
                "Run `rackscope init`, or give --config",
            ));
        };
        Config::load(&path)
    }
}

impl Config {
    /// Reads the file and checks its values. Paths in the file are taken as relative to it.
    pub(crate) fn load(path: &Path) -> Result<Self, InputError> {
        let mut config: Self = console::open(path)?.yaml(VERSION)?;
        if let Err(broken_rule) = rules::check(&config) {
            return Err(InputError::new(
                &path.display().to_string(),
                broken_rule,
                "Correct it; docs/configuration.md lists every key",
            ));
        }

        config.resolve_paths(path.parent().unwrap_or(Path::new("")));
        Ok(config)
    }

    /// Puts `folder` in front of every relative path.
    fn resolve_paths(&mut self, folder: &Path) {
        self.keys = folder.join(&self.keys);
        for path in &mut self.labels {
            *path = folder.join(&path);
        }

        let optional_paths = [
            &mut self.hosts_file,
            &mut self.hadoop.home,
            &mut self.hadoop.conf,
            &mut self.hadoop.keytab,
        ];
        for path in optional_paths.into_iter().flatten() {
            *path = folder.join(&path);
        }
    }

    /// Reads the collector's keys, and checks that TLS can use them.
    pub(crate) fn read_keys(&self) -> Result<CollectorKeys> {
        let path = private_copy_of_keys().unwrap_or_else(|| self.keys.clone());
        let keys: CollectorKeys = console::open(&path)?.yaml(KEYS_VERSION)?;
        keys.tls().with_context(|| path.display().to_string())?;
        Ok(keys)
    }
}

/// Under systemd the keys come as a private copy, so that the file itself can stay root's alone.
/// systemd sets the first variable for a unit with `LoadCredential`, and our own unit sets the second.
fn private_copy_of_keys() -> Option<PathBuf> {
    ["CREDENTIALS_DIRECTORY", "RACKSCOPE_KEYS_DIRECTORY"]
        .into_iter()
        .filter_map(std::env::var_os)
        .map(|folder| Path::new(&folder).join(KEYS_FILE_NAME))
        .find(|path| path.exists())
}
