//! The keys of `topology.yaml`, as types for serde. `docs/files.md` describes the format.
//!
//! People write and edit the file too. So nearly everything in it is optional, and an unknown key is
//! an error, since it is probably a misspelling.

use std::fmt;

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::machine::Machine;
use super::tree::Tier;
use super::verdict::Verdicts;
use super::witnesses::{Witness, Witnesses};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct File {
    pub version: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surveyed_at: Option<String>,
    #[serde(default)]
    pub verdict: Verdicts,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Witnesses>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tiers: Vec<Tier>,
    pub racks: Vec<Rack>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unplaced: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Rack {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zone: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Option<f64>,
    pub hosts: Vec<Host>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Host {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Option<f64>,
    /// If absent, the file's own `evidence` for hosts applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Vec<Witness>>,
    pub nodes: Vec<Entry>,
}

/// One VM. We write its [`Details`], and people may write a bare name instead.
#[derive(Serialize)]
pub(super) struct Entry(Details);

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Details {
    name: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    addresses: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    aliases: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    stale: bool,
}

impl Entry {
    pub(super) fn new(machine: &Machine, stale: bool) -> Self {
        Self(Details {
            name: machine.name.clone(),
            addresses: machine.addresses.clone(),
            aliases: machine.aliases.clone(),
            stale,
        })
    }

    pub(super) fn is_stale(&self) -> bool {
        self.0.stale
    }

    pub(super) fn into_machine(self) -> Machine {
        let Self(details) = self;
        Machine {
            name: details.name,
            addresses: details.addresses,
            aliases: details.aliases,
        }
    }
}

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NameOrDetails).map(Self)
    }
}

/// Reads either form of an [`Entry`]. An untagged enum would do so too, but would hide the line and
/// the key of a mistake.
struct NameOrDetails;

impl<'de> Visitor<'de> for NameOrDetails {
    type Value = Details;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a node's name, in quotation marks if it looks like a number")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<Details, E> {
        Ok(Details {
            name: name.to_owned(),
            ..Details::default()
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Details, A::Error> {
        Details::deserialize(de::value::MapAccessDeserializer::new(map))
    }
}
