//! A *member* of a nameservice: a NameNode that we know of from Hadoop's settings or from a Router,
//! whether or not the operator gave its address.

use std::net::SocketAddr;

use reqwest::Url;

use super::address::web_address;

/// One NameNode of a nameservice.
#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub nameservice: String,
    /// Its name within the nameservice, such as `nn1`. `None` without high availability.
    pub id: Option<String>,
    /// `None` if whoever named it gave no address.
    pub web_address: Option<String>,
}

impl Member {
    /// Whether both are the same NameNode, however their addresses are spelled.
    pub(crate) fn is(&self, other: &Self) -> bool {
        self.nameservice == other.nameservice && self.id == other.id
    }

    /// Whether its web address and `address` lead to the same port of the same machine. If their
    /// host names differ, this looks both up.
    pub(super) fn is_at(&self, address: &Url) -> bool {
        let Some(Ok(own)) = self.web_address.as_deref().map(web_address) else {
            return false;
        };
        if own.port_or_known_default() != address.port_or_known_default() {
            return false;
        }
        if own.host() == address.host() {
            return true;
        }

        let theirs = resolve(address);
        resolve(&own).iter().any(|socket| theirs.contains(socket))
    }
}

/// A name that does not resolve has no addresses.
fn resolve(url: &Url) -> Vec<SocketAddr> {
    url.socket_addrs(|| None).unwrap_or_default()
}
