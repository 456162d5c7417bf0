//! A Hadoop server's web port. It is asked as simply as it allows: without a name, with one, or
//! through Hadoop's own client, which has the Kerberos login and the private certificate authority.

use std::cell::{Cell, OnceCell};
use std::io::Read;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use reqwest::blocking::Client;
use reqwest::{StatusCode, Url};

use crate::console::Misuse;
use crate::hadoop_client::Fetcher;

const CONNECTING: Duration = Duration::from_secs(5);
const PROMPT_ANSWER: Duration = Duration::from_secs(15);
/// For each read. fsck can pause for long on a busy NameNode.
const FSCK_SILENCE: Duration = Duration::from_secs(600);

/// The server answers, but has nothing of the kind. A gateway may pass on only some pages.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct NoSuchPage(pub String);

/// Who asks.
#[derive(Clone)]
pub(super) struct Caller {
    /// The name to give where there is no Kerberos.
    pub user: String,
    pub fetcher: Option<Rc<Fetcher>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    Anonymous,
    Named,
    /// With why nothing simpler will do.
    HadoopClient(&'static str),
}

enum Attempt {
    Answered(Box<dyn Read>),
    Needs(Access),
}

pub(super) struct WebPort {
    pub base: Url,
    pub caller: Caller,
    client: OnceCell<Client>,
    access: Cell<Access>,
}

pub(crate) fn web_address(address: &str) -> Result<Url> {
    let full = if address.contains("://") {
        address.to_owned()
    } else {
        format!("http://{address}")
    };
    let parsed = Url::parse(&full)
        .ok()
        .filter(|url| url.scheme().starts_with("http"));
    let mut base = parsed.ok_or_else(|| {
        Misuse(format!(
            "{address} is not a web address. Give one like http://namenode:9870"
        ))
    })?;
    base.set_query(None);
    base.set_fragment(None);

    // A pasted address may end in a page; a gateway's prefix stays.
    let page = base.path().rsplit('/').next().unwrap_or_default();
    let is_page = page.ends_with(".html") || ["", "fsck", "jmx", "conf"].contains(&page);
    if is_page && let Ok(mut path) = base.path_segments_mut() {
        path.pop();
    }
    Ok(base)
}

impl WebPort {
    pub(super) fn new(address: &str, caller: Caller) -> Result<Self> {
        Ok(Self {
            base: web_address(address)?,
            caller,
            client: OnceCell::new(),
            access: Cell::new(Access::Anonymous),
        })
    }

    /// Without any password that the address holds.
    pub(super) fn name(&self) -> String {
        self.base.origin().ascii_serialization()
    }

    pub(super) fn page_name(&self, page: &str) -> String {
        format!("{}/{page}", self.name())
    }

    pub(super) fn get(&self, page: &str, query: &[(&str, &str)]) -> Result<Box<dyn Read>> {
        loop {
            if let Access::HadoopClient(need) = self.access.get() {
                return self.get_through_hadoop(page, query).map_err(|error| {
                    anyhow!(
                        "{} {need}, and Hadoop's client could not fetch it: {error:#}. Run this where `hdfs fsck` \
                         works, with a ticket or --keytab; see docs/security.md",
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

    /// A page that is small enough to keep.
    pub(super) fn text(&self, page: &str, query: &[(&str, &str)]) -> Result<String> {
        const LARGEST_BYTES: u64 = 128 << 20;
        let mut text = String::new();
        self.get(page, query)?
            .take(LARGEST_BYTES)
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
        let mut url = self.url(page, query);
        // Hadoop's client would not use them, and might repeat them in a message. An http address always takes this.
        _ = url.set_username("");
        _ = url.set_password(None);
        Ok(Box::new(fetcher.page(url.as_str())?))
    }

    fn get_directly(&self, page: &str, query: &[(&str, &str)]) -> Result<Attempt> {
        const UNTRUSTED: Access =
            Access::HadoopClient("has a certificate that this machine does not trust");
        let user = self.caller.user.as_str();
        let mut parameters = Vec::new();
        if page == "fsck" {
            parameters.push(("ugi", user));
        }
        if self.access.get() == Access::Named {
            parameters.push(("user.name", user));
        }
        parameters.extend(query);

        let client = match self.client() {
            Ok(client) => client,
            // The machine has no certificate store.
            Err(_) if self.base.scheme() == "https" => return Ok(Attempt::Needs(UNTRUSTED)),
            Err(error) => return Err(error),
        };
        let mut request = client.get(self.url(page, &parameters));
        if page != "fsck" {
            request = request.timeout(PROMPT_ANSWER);
        }
        let response = match request.send() {
            Ok(response) => response,
            Err(error) => {
                let error = anyhow::Error::from(error.without_url());
                if error
                    .root_cause()
                    .to_string()
                    .to_lowercase()
                    .contains("certificate")
                {
                    return Ok(Attempt::Needs(UNTRUSTED));
                }
                return Err(error.context(format!("cannot reach {}", self.page_name(page))));
            }
        };

        match (response.status(), self.access.get()) {
            (StatusCode::OK, _) => Ok(Attempt::Answered(Box::new(response))),
            (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, Access::Anonymous) => {
                Ok(Attempt::Needs(Access::Named))
            }
            // With Kerberos on and no SPNEGO on the web port, this is how fsck refuses a stranger.
            (StatusCode::INTERNAL_SERVER_ERROR, Access::Anonymous) if page == "fsck" => {
                Ok(Attempt::Needs(Access::Named))
            }
            (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, _) => {
                Ok(Attempt::Needs(Access::HadoopClient("needs a login")))
            }
            (status @ StatusCode::NOT_FOUND, _) => {
                bail!(NoSuchPage(format!(
                    "{} answers {status}",
                    self.page_name(page)
                )))
            }
            (status, _) => bail!("{} answers {status}", self.page_name(page)),
        }
    }

    fn client(&self) -> Result<&Client> {
        if let Some(client) = self.client.get() {
            return Ok(client);
        }

        // Only the first call installs it.
        _ = rackscope_wire::crypto().install_default();
        let mut builder = Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECTING)
            .timeout(FSCK_SILENCE);
        // Plain HTTP must work on a machine that has no certificate store.
        if self.base.scheme() == "http" {
            builder = builder.tls_certs_only([]);
        }
        let client = builder.build()?;
        Ok(self.client.get_or_init(|| client))
    }
}
