//! The nameservices and NameNodes that one NameNode's settings name.

use std::collections::BTreeMap;

use reqwest::Url;

use super::web::web_address;

/// One NameNode of a nameservice.
#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub nameservice: String,
    /// Only with high availability.
    pub id: Option<String>,
    pub web_address: Option<String>,
}

impl Member {
    pub(crate) fn is(&self, other: &Self) -> bool {
        self.nameservice == other.nameservice && self.id == other.id
    }

    /// Whether its web address and this one lead to the same port, by whichever names.
    pub(super) fn is_at(&self, address: &Url) -> bool {
        let Some(Ok(own)) = self.web_address.as_deref().map(web_address) else {
            return false;
        };
        if own.port_or_known_default() != address.port_or_known_default() {
            return false;
        }

        let resolved = |url: &Url| url.socket_addrs(|| None).unwrap_or_default();
        own.host() == address.host() || {
            let theirs = resolved(address);
            resolved(&own).iter().any(|socket| theirs.contains(socket))
        }
    }
}

/// A running NameNode's configuration.
pub(crate) struct Settings {
    pub values: BTreeMap<String, String>,
    asked_at: Url,
}

impl Settings {
    pub(super) fn new(values: BTreeMap<String, String>, asked_at: Url) -> Self {
        Self { values, asked_at }
    }

    fn value(&self, key: &str) -> Option<&str> {
        let value = self.values.get(key)?.trim();
        (!value.is_empty()).then_some(value)
    }

    /// Hadoop reads a letter after the number as a power of 1,024.
    pub(super) fn balancer_bandwidth(&self) -> Option<u64> {
        let value = self.value("dfs.datanode.balance.bandwidthPerSec")?;
        crate::cli::bytes(value).ok().filter(|&bytes| bytes > 0)
    }

    fn list(&self, key: &str) -> Vec<&str> {
        let items = self.value(key).unwrap_or_default().split(',');
        items
            .map(str::trim)
            .filter(|item| !item.is_empty())
            .collect()
    }

    /// Those of this cluster's own nameservices. Others may be listed only so that clients can reach them.
    pub(crate) fn members(&self) -> Vec<Member> {
        let mut nameservices = self.list("dfs.internal.nameservices");
        if nameservices.is_empty() {
            nameservices = self.list("dfs.nameservices");
        }

        let mut members = Vec::new();
        for nameservice in nameservices {
            let ids = self.list(&format!("dfs.ha.namenodes.{nameservice}"));
            if ids.is_empty() {
                members.push(self.member(nameservice, None));
            }
            members.extend(ids.into_iter().map(|id| self.member(nameservice, Some(id))));
        }
        members
    }

    fn member(&self, nameservice: &str, id: Option<&str>) -> Member {
        let suffix = match id {
            Some(id) => format!("{nameservice}.{id}"),
            None => nameservice.to_owned(),
        };
        let scheme = self.asked_at.scheme();
        let web = self.value(&format!("dfs.namenode.{scheme}-address.{suffix}"));
        let rpc = self.value(&format!("dfs.namenode.rpc-address.{suffix}"));

        // As in Hadoop, a web port that listens everywhere is reached on the host of the RPC port.
        let rpc_host = rpc.and_then(|rpc| Some(rpc.rsplit_once(':')?.0));
        let web = web.map(|web| match (web.strip_prefix("0.0.0.0:"), rpc_host) {
            (Some(port), Some(host)) => format!("{scheme}://{host}:{port}"),
            _ => format!("{scheme}://{web}"),
        });
        Member {
            nameservice: nameservice.to_owned(),
            id: id.map(str::to_owned),
            web_address: web,
        }
    }

    /// The member whose settings these are. A NameNode adds its own two ids to them as it starts.
    pub(crate) fn own_member(&self) -> Option<Member> {
        let mut candidates = self.members();
        if let Some(nameservice) = self.value("dfs.nameservice.id") {
            candidates.retain(|member| member.nameservice == nameservice);
        }
        if let Some(id) = self.value("dfs.ha.namenode.id") {
            candidates.retain(|member| member.id.as_deref().is_none_or(|own| own == id));
        }
        if candidates.len() > 1 {
            candidates.retain(|member| member.is_at(&self.asked_at));
        }
        candidates.pop()
    }
}
