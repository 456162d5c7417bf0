//! Fetches pages from a Hadoop server's web port, as simply as the server allows.
//!
//! It first asks without a name, then with a user's name, and last through Hadoop's own client,
//! which has the Kerberos login and trusts the private certificate authority. What a port turned
//! out to need is remembered for its later pages.

use std::cell::{Cell, OnceCell};
use std::io::Read;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use reqwest::blocking::{Client, Response};
use reqwest::{StatusCode, Url};

use super::address::web_address;
use crate::hadoop_client::Fetcher;

/// The page that lists files and blocks. Unlike the others it can be huge, and slow to come.
pub(super) const FSCK: &str = "fsck";

// The timeouts are judgements, between waiting for a dead server and giving up on a busy one.
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// For any page but fsck.
const SMALL_PAGE_TIME: Duration = Duration::from_secs(15);
/// For each read of fsck's output, which can pause for long on a busy NameNode.
const FSCK_SILENCE: Duration = Duration::from_mins(10);
/// A page that is kept in memory is cut off here, so that a faulty server cannot exhaust that.
const LARGEST_TEXT_BYTES: u64 = 128 << 20;

/// The error for a server that answers but has no such page. A gateway may pass on only some.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct NoSuchPage(pub String);

/// Who is asking.
#[derive(Clone)]
pub(super) struct Caller {
    /// The name to give where there is no Kerberos.
    pub user: String,
    /// Hadoop's client. With `None`, a port that needs it cannot be read.
    pub fetcher: Option<Rc<Fetcher>>,
}

/// How a port is asked, the simplest first.
#[derive(Clone, Copy, PartialEq)]
enum Access {
    Anonymous,
    /// With the user's name in the query, which Hadoop believes if it has no Kerberos.
    Named,
    /// `because` completes a sentence about the page, for an error message.
    HadoopClient {
        because: &'static str,
    },
}

const UNTRUSTED_CERTIFICATE: Access = Access::HadoopClient {
    because: "has a certificate that this machine does not trust",
};
const LOGIN: Access = Access::HadoopClient {
    because: "needs a login",
};

/// The outcome of a direct request.
enum Attempt {
    Answered(Box<dyn Read>),
    /// It was refused, and this is what to try next.
    Needs(Access),
}

/// The web port of a NameNode, a Router or a DataNode.
pub(super) struct WebPort {
    /// The address to which a page's name is added.
    pub base: Url,
    pub caller: Caller,
    /// Made on first use.
    client: OnceCell<Client>,
    /// The simplest access that has not been refused yet.
    access: Cell<Access>,
}

impl WebPort {
    /// Checks the address, and does not connect.
    pub(super) fn new(address: &str, caller: Caller) -> Result<Self> {
        Ok(Self {
            base: web_address(address)?,
            caller,
            client: OnceCell::new(),
            access: Cell::new(Access::Anonymous),
        })
    }

    /// The address for messages, which leaves out any password that was in it.
    pub(super) fn name(&self) -> String {
        self.base.origin().ascii_serialization()
    }

    /// The address of a page, for messages.
    pub(super) fn page_name(&self, page: &str) -> String {
        format!("{}/{page}", self.name())
    }

    /// Opens a page, to be read as it arrives. Each refusal leads to the next kind of [`Access`].
    pub(super) fn get(&self, page: &str, query: &[(&str, &str)]) -> Result<Box<dyn Read>> {
        loop {
            if let Access::HadoopClient { because } = self.access.get() {
                return self.get_through_hadoop(page, query).map_err(|error| {
                    anyhow!(
                        "{} {because}, and Hadoop's client could not fetch it: {error:#}. Run this \
                         where `hdfs fsck` works, with a ticket or --keytab; see docs/security.md",
                        self.page_name(page)
                    )
                });
            }

            match self.get_directly(page, query)? {
                Attempt::Answered(body) => return Ok(body),
                Attempt::Needs(access) => self.access.set(access),
            }
        }
    }

    /// Reads the whole of a page that is small enough to keep.
    pub(super) fn text(&self, page: &str, query: &[(&str, &str)]) -> Result<String> {
        let mut text = String::new();
        self.get(page, query)?
            .take(LARGEST_TEXT_BYTES)
            .read_to_string(&mut text)
            .with_context(|| format!("cannot read {}", self.page_name(page)))?;
        Ok(text)
    }

    fn url(&self, page: &str, query: &[(&str, &str)]) -> Url {
        let mut url = self.base.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().push(page);
        }
        if !query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        url
    }

    fn get_through_hadoop(&self, page: &str, query: &[(&str, &str)]) -> Result<Box<dyn Read>> {
        let fetcher = self.caller.fetcher.as_ref().context("it is not in use")?;

        // Hadoop's client would not use a name and password in the address, and might repeat them
        // in a message. Clearing them cannot fail for an HTTP address.
        let mut url = self.url(page, query);
        _ = url.set_username("");
        _ = url.set_password(None);
        Ok(Box::new(fetcher.page(url.as_str())?))
    }

    /// Makes one request of our own, with the present [`Access`].
    fn get_directly(&self, page: &str, query: &[(&str, &str)]) -> Result<Attempt> {
        let client = match self.client() {
            Ok(client) => client,
            // The machine has no certificate store.
            Err(_) if self.base.scheme() == "https" => {
                return Ok(Attempt::Needs(UNTRUSTED_CERTIFICATE));
            }
            Err(error) => return Err(error),
        };

        let mut parameters = self.identity_parameters(page);
        parameters.extend(query);
        let mut request = client.get(self.url(page, &parameters));
        if page != FSCK {
            request = request.timeout(SMALL_PAGE_TIME);
        }

        match request.send() {
            Ok(response) => self.judge_response(page, response),
            Err(error) => self.judge_failure(page, error),
        }
    }

    /// The part of the query that says who is asking. fsck has a parameter of its own for that.
    fn identity_parameters(&self, page: &str) -> Vec<(&str, &str)> {
        let user = self.caller.user.as_str();
        let mut parameters = Vec::new();
        if page == FSCK {
            parameters.push(("ugi", user));
        }
        if self.access.get() == Access::Named {
            parameters.push(("user.name", user));
        }
        parameters
    }

    /// Tells a refusal that another kind of access may overcome from a final error.
    fn judge_response(&self, page: &str, response: Response) -> Result<Attempt> {
        let status = response.status();
        let was_anonymous = self.access.get() == Access::Anonymous;
        match status {
            StatusCode::OK => Ok(Attempt::Answered(Box::new(response))),
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN if was_anonymous => {
                Ok(Attempt::Needs(Access::Named))
            }
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => Ok(Attempt::Needs(LOGIN)),
            // This is how fsck refuses a stranger where Kerberos is on, but not on the web port.
            StatusCode::INTERNAL_SERVER_ERROR if was_anonymous && page == FSCK => {
                Ok(Attempt::Needs(Access::Named))
            }
            StatusCode::NOT_FOUND => {
                bail!(NoSuchPage(format!(
                    "{} answers {status}",
                    self.page_name(page)
                )))
            }
            _ => bail!("{} answers {status}", self.page_name(page)),
        }
    }

    /// Of the failures to get any response, Hadoop's client can help only with a certificate.
    fn judge_failure(&self, page: &str, error: reqwest::Error) -> Result<Attempt> {
        // The address may hold a password.
        let error = anyhow::Error::from(error.without_url());
        let cause = error.root_cause().to_string().to_lowercase();
        if cause.contains("certificate") {
            return Ok(Attempt::Needs(UNTRUSTED_CERTIFICATE));
        }
        Err(error.context(format!("cannot reach {}", self.page_name(page))))
    }

    fn client(&self) -> Result<&Client> {
        if let Some(client) = self.client.get() {
            return Ok(client);
        }

        // The process needs a TLS provider. This fails harmlessly if it has one already.
        _ = rackscope_wire::crypto().install_default();
        let mut builder = Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECT_TIME)
            .timeout(FSCK_SILENCE);
        // Plain HTTP must work on a machine that has no certificate store.
        if self.base.scheme() == "http" {
            builder = builder.tls_certs_only([]);
        }

        let client = builder.build()?;
        Ok(self.client.get_or_init(|| client))
    }
}
