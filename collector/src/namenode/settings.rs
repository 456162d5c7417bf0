//! The settings that a NameNode is running with, as its `/conf` page shows them, and the
//! nameservices and NameNodes that they name.

use std::collections::BTreeMap;

use reqwest::Url;
use roxmltree::{Document, Node};

use super::member::Member;
use crate::flag_values;

/// A running NameNode's configuration.
pub(crate) struct Settings {
    /// By key, such as `dfs.nameservices`.
    pub values: BTreeMap<String, String>,
    /// The web address of the NameNode that they came from.
    asked_at: Url,
}

impl Settings {
    /// Reads Hadoop's XML, which has a `property` with a `name` and a `value` for each setting.
    pub(super) fn parse(xml: &str, asked_at: Url) -> Result<Self, roxmltree::Error> {
        let document = Document::parse(xml)?;

        let mut values = BTreeMap::new();
        for property in document.root_element().children() {
            if let Some(name) = child_text(property, "name")
                && let Some(value) = child_text(property, "value")
            {
                values.insert(name, value);
            }
        }
        Ok(Self { values, asked_at })
    }

    /// `None` for a setting that is missing or blank.
    fn value(&self, key: &str) -> Option<&str> {
        let value = self.values.get(key)?.trim();
        (!value.is_empty()).then_some(value)
    }

    /// The items of a setting that is a list with commas.
    fn list(&self, key: &str) -> Vec<&str> {
        let items = self.value(key).unwrap_or_default().split(',');
        items
            .map(str::trim)
            .filter(|item| !item.is_empty())
            .collect()
    }

    /// The bytes a second that a DataNode may spend on moving blocks. As in Hadoop, a letter after
    /// the number is a power of 1,024.
    pub(super) fn balancer_bandwidth(&self) -> Option<u64> {
        let value = self.value("dfs.datanode.balance.bandwidthPerSec")?;
        flag_values::bytes(value).ok().filter(|&bytes| bytes > 0)
    }

    /// The NameNodes of this cluster's own nameservices. Those of other clusters may be listed too,
    /// so that clients can reach them, and then `dfs.internal.nameservices` says which are ours.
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
            for id in ids {
                members.push(self.member(nameservice, Some(id)));
            }
        }
        members
    }

    fn member(&self, nameservice: &str, id: Option<&str>) -> Member {
        let key_suffix = match id {
            Some(id) => format!("{nameservice}.{id}"),
            None => nameservice.to_owned(),
        };
        Member {
            nameservice: nameservice.to_owned(),
            id: id.map(str::to_owned),
            web_address: self.web_address(&key_suffix),
        }
    }

    /// The web address of the NameNode whose keys end in `key_suffix`. It has the scheme, HTTP or
    /// HTTPS, by which these settings were fetched.
    fn web_address(&self, key_suffix: &str) -> Option<String> {
        let scheme = self.asked_at.scheme();
        let web = self.value(&format!("dfs.namenode.{scheme}-address.{key_suffix}"))?;

        // As in Hadoop, a web port that listens everywhere is reached on the host of the RPC port.
        if let Some(port) = web.strip_prefix("0.0.0.0:")
            && let Some(rpc) = self.value(&format!("dfs.namenode.rpc-address.{key_suffix}"))
            && let Some((host, _)) = rpc.rsplit_once(':')
        {
            return Some(format!("{scheme}://{host}:{port}"));
        }
        Some(format!("{scheme}://{web}"))
    }

    /// The member that these settings came from. A NameNode adds its own two ids to them as it
    /// starts, and where those do not decide, its address does.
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

fn child_text(parent: Node<'_, '_>, tag: &str) -> Option<String> {
    let child = parent.children().find(|child| child.has_tag_name(tag))?;
    child.text().map(str::to_owned)
}
