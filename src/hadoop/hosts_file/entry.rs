//! One entry of `hosts.json`.

use serde_json::{Map, Value, json};

use crate::hadoop::datanodes::DataNode;
use crate::names::split_port;

const HOST_NAME: &str = "hostName";
const PORT: &str = "port";
const UPGRADE_DOMAIN: &str = "upgradeDomain";
const ADMIN_STATE: &str = "adminState";
const MAINTENANCE_END: &str = "maintenanceExpireTimeInMS";

// The values of `adminState`.
pub(super) const NORMAL: &str = "NORMAL";
pub(super) const DECOMMISSIONED: &str = "DECOMMISSIONED";
pub(super) const IN_MAINTENANCE: &str = "IN_MAINTENANCE";

/// A JSON object with a `hostName`. It stays JSON so that the operator's own fields, and their
/// order, are written back as they were.
#[derive(Debug, serde::Serialize)]
#[serde(transparent)]
pub(super) struct Entry(Map<String, Value>);

impl Entry {
    /// Without a port, the entry applies to every DataNode on the machine.
    pub(super) fn new(host_name: &str, port: Option<u16>) -> Self {
        let mut fields = Map::new();
        fields.insert(HOST_NAME.to_owned(), json!(host_name));
        if let Some(port) = port {
            fields.insert(PORT.to_owned(), json!(port));
        }
        Self(fields)
    }

    /// Gives the value back if it is not an object with a `hostName`.
    pub(super) fn from_json(value: Value) -> Result<Self, Value> {
        match value {
            Value::Object(fields) if fields.get(HOST_NAME).is_some_and(Value::is_string) => {
                Ok(Self(fields))
            }
            other => Err(other),
        }
    }

    /// A name or an address.
    pub(super) fn host_name(&self) -> &str {
        self.0[HOST_NAME].as_str().unwrap_or_default()
    }

    /// `None` stands for any port, and so does port 0 in the file.
    fn port(&self) -> Option<u64> {
        self.0.get(PORT)?.as_u64().filter(|&port| port > 0)
    }

    /// Whether this entry, which names the DataNode's machine, applies to that DataNode.
    pub(super) fn covers_port_of(&self, datanode: &DataNode) -> bool {
        let (_, datanodes_port) = split_port(&datanode.address);
        match self.port() {
            Some(port) => Some(port) == datanodes_port.map(u64::from),
            None => true,
        }
    }

    /// Whether two entries for one machine can apply to the same DataNode.
    pub(super) fn shares_port_with(&self, other: &Self) -> bool {
        match (self.port(), other.port()) {
            (Some(own), Some(others)) => own == others,
            _ => true,
        }
    }

    pub(super) fn set_upgrade_domain(&mut self, domain: &str) {
        self.0.insert(UPGRADE_DOMAIN.to_owned(), json!(domain));
    }

    pub(super) fn admin_state(&self) -> Option<&Value> {
        self.0.get(ADMIN_STATE)
    }

    /// Gives the entry this state unless it has one. Returns the state that it then has.
    pub(super) fn default_admin_state(&mut self, state: &str) -> &Value {
        self.0.entry(ADMIN_STATE).or_insert(json!(state))
    }

    /// Takes another entry's state, and the end of its maintenance if it has one.
    pub(super) fn adopt_admin_state(&mut self, other: Self) {
        for (key, value) in other.0 {
            if key == ADMIN_STATE || key == MAINTENANCE_END {
                self.0.insert(key, value);
            }
        }
    }

    /// Times are milliseconds since 1970.
    pub(super) fn maintenance_ends_after(&self, now_ms: u64) -> bool {
        let end_ms = self.0.get(MAINTENANCE_END).and_then(Value::as_u64);
        end_ms.is_some_and(|end_ms| end_ms > now_ms)
    }

    pub(super) fn set_maintenance_end(&mut self, end_ms: u64) {
        self.0.insert(MAINTENANCE_END.to_owned(), json!(end_ms));
    }
}
