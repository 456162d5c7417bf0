//! The questions that are put to one NameNode, or to a Router that stands for several. Most are
//! answered by a *bean*: a named set of facts on the server's `/jmx` page.
//!
//! All queries are fixed here. fsck's flags, among them `delete`, act by their mere presence, so
//! nothing that a user gives may become one.

use anyhow::{Context, Result, ensure};
use rackscope::hadoop::{DataNode, read_datanodes};
use rackscope_input::Source;
use serde_json::{Map, Value};

use super::member::Member;
use super::settings::Settings;
use super::web::{Caller, FSCK, NoSuchPage, WebPort};
use crate::bar::{self, Extent, WatchedFsck};

/// A client for one NameNode or Router.
pub(crate) struct NameNode {
    pub(super) port: WebPort,
}

/// The `NameNodeStatus` bean.
pub(crate) struct Status {
    /// Such as "standby", in lower case. Without high availability it is "active". `None` if the
    /// server does not say.
    pub state: Option<String>,
    /// `HOST:PORT` for Hadoop's own client.
    pub(super) rpc_address: Option<String>,
}

impl Status {
    /// One that hides its state counts as active. If it is not, fsck will say so.
    pub(crate) fn is_active(&self) -> bool {
        self.state.as_deref().is_none_or(|state| state == "active")
    }
}

/// The `NameNodeInfo` bean, which lists the DataNodes.
pub(crate) struct Info {
    /// Where it came from, for messages.
    page_name: String,
    json: String,
    /// The id of its nameservice's block pool. A Router gives a list of them, in brackets.
    pub(super) pool: Option<String>,
}

impl Info {
    /// Whether it came from a Router and not from a NameNode.
    pub(crate) fn is_router(&self) -> bool {
        self.pool.as_ref().is_some_and(|pool| pool.starts_with('['))
    }

    /// The DataNodes, each marked as serving this block pool. A Router does not say which of its
    /// pools a DataNode serves.
    pub(crate) fn datanodes(&self) -> Result<Vec<DataNode>> {
        let mut datanodes = read_datanodes(Source::new(&self.page_name, self.json.as_bytes())?)?;
        if let Some(pool) = &self.pool
            && !self.is_router()
        {
            for datanode in &mut datanodes {
                datanode.pools.push(pool.clone());
            }
        }
        Ok(datanodes)
    }
}

impl NameNode {
    /// Checks the address, and does not connect.
    pub(super) fn new(address: &str, caller: Caller) -> Result<Self> {
        let port = WebPort::new(address, caller)?;
        Ok(Self { port })
    }

    /// A client for another NameNode, which asks as the same user.
    pub(crate) fn peer(&self, address: &str) -> Result<Self> {
        Self::new(address, self.port.caller.clone())
    }

    /// Its web address, for messages.
    pub(crate) fn name(&self) -> String {
        self.port.name()
    }

    /// Whether `member`'s web address leads to this NameNode.
    pub(crate) fn is(&self, member: &Member) -> bool {
        member.is_at(&self.port.base)
    }

    /// Asks whether it is active. The answer is small, so this is the first thing to ask.
    pub(crate) fn status(&self) -> Result<Status> {
        let bean = self.bean("NameNode", "NameNodeStatus")?;
        Ok(Status {
            state: bean["State"].as_str().map(str::to_lowercase),
            rpc_address: bean["HostAndPort"].as_str().map(str::to_owned),
        })
    }

    /// Asks for its block pool and its DataNodes.
    pub(crate) fn info(&self) -> Result<Info> {
        let json = self.fetch_bean("NameNode", "NameNodeInfo")?;
        let bean = self.parse_bean(&json)?;
        Ok(Info {
            page_name: self.port.page_name("jmx"),
            pool: bean["BlockPoolId"].as_str().map(str::to_owned),
            json,
        })
    }

    /// Asks for the settings that it is running with.
    pub(crate) fn settings(&self) -> Result<Settings> {
        let xml = self.port.text("conf", &[])?;
        Settings::parse(&xml, self.port.base.clone()).with_context(|| {
            let name = self.port.page_name("conf");
            NoSuchPage(format!("{name} is not Hadoop's configuration"))
        })
    }

    /// How many storage types its DataNodes have among them. A Router and Hadoop 2.7 do not say.
    pub(super) fn storage_type_count(&self) -> Option<usize> {
        let bean = self.bean("NameNode", "BlockStats").ok()?;
        Some(bean["StorageTypeStats"].as_array()?.len())
    }

    /// The folders that have snapshots, without a slash at their end. A Router lists none.
    pub(super) fn snapshot_folders(&self) -> Result<Vec<String>> {
        let bean = match self.bean("NameNode", "SnapshotInfo") {
            Err(error) if error.is::<NoSuchPage>() => return Ok(Vec::new()),
            bean => bean?,
        };
        let Some(listed) = bean["SnapshottableDirectories"].as_array() else {
            return Ok(Vec::new());
        };

        let mut folders = Vec::new();
        for folder in listed {
            let has_snapshots = folder["snapshotNumber"]
                .as_u64()
                .is_some_and(|count| count > 0);
            if has_snapshots && let Some(path) = folder["path"].as_str() {
                folders.push(path.trim_end_matches('/').to_owned());
            }
        }
        Ok(folders)
    }

    /// The NameNodes that a Router knows, each with whether it is active.
    pub(crate) fn routed_members(&self) -> Result<Vec<(Member, bool)>> {
        let bean = self.bean("Router", "FederationState")?;
        // The list is JSON inside a string.
        let listed: Map<String, Value> = bean["Namenodes"]
            .as_str()
            .and_then(|text| serde_json::from_str(text).ok())
            .with_context(|| format!("{} does not list its NameNodes", self.name()))?;

        let mut members = Vec::new();
        for facts in listed.values() {
            let scheme = text_of(facts, "webScheme").unwrap_or(self.port.base.scheme());
            let address = text_of(facts, "webAddress");
            let member = Member {
                nameservice: text_of(facts, "nameserviceId")
                    .unwrap_or_default()
                    .to_owned(),
                id: text_of(facts, "namenodeId").map(str::to_owned),
                web_address: address.map(|address| format!("{scheme}://{address}")),
            };
            let is_active = text_of(facts, "state") == Some("ACTIVE");
            members.push((member, is_active));
        }
        Ok(members)
    }

    /// Starts fsck, which lists every block under `subtree` with its replicas and changes nothing.
    /// Reading the result moves a progress bar.
    pub(super) fn fsck(&self, subtree: &str, with_snapshots: bool) -> Result<Source<'static>> {
        let mut query = vec![
            ("path", subtree),
            ("files", "1"),
            ("blocks", "1"),
            ("locations", "1"),
            ("openforwrite", "1"),
        ];
        if with_snapshots {
            query.push(("includeSnapshots", "1"));
        }

        let extent = self.extent_of(subtree);
        let body = WatchedFsck::new(self.port.get(FSCK, &query)?, extent);
        Ok(Source::new(&self.port.page_name(FSCK), body)?)
    }

    /// How many blocks fsck will list, which is known only for the whole tree. It is asked only
    /// for the progress bar, so a failure is no error.
    fn extent_of(&self, subtree: &str) -> Extent {
        if subtree != "/" || !bar::is_shown() {
            return Extent::Unknown;
        }
        let bean = self
            .bean("NameNode", "FSNamesystemState")
            .unwrap_or_default();
        bean["BlocksTotal"]
            .as_u64()
            .map_or(Extent::Unknown, Extent::Blocks)
    }

    /// The bean's facts, or null if the server has no such bean.
    fn bean(&self, service: &str, name: &str) -> Result<Value> {
        self.parse_bean(&self.fetch_bean(service, name)?)
    }

    fn fetch_bean(&self, service: &str, name: &str) -> Result<String> {
        let query = format!("Hadoop:service={service},name={name}");
        self.port.text("jmx", &[("qry", &query)])
    }

    /// The first bean of a `/jmx` page, or null if it has none.
    fn parse_bean(&self, json: &str) -> Result<Value> {
        let name = self.port.page_name("jmx");
        let source = Source::new(&name, json.as_bytes())?;
        let document = source.json()?.into_iter().next().unwrap_or_default();
        ensure!(document["beans"].is_array(), "{name} is not Hadoop's JMX");
        Ok(document["beans"][0].clone())
    }
}

/// A field of a JSON object, if it is text that is not empty.
fn text_of<'a>(object: &'a Value, key: &str) -> Option<&'a str> {
    object[key].as_str().filter(|text| !text.is_empty())
}
