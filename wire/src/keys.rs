//! The two key files, and the TLS settings that are made from them. There is no certificate
//! authority to steal: each side lists the other's certificates. Agents do not trust their own, so
//! nothing on a VM can command another agent.

use std::fmt::Display;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use serde::{Deserialize, Serialize};

/// The format version of the key files that this release writes, and the newest that it reads.
pub const KEYS_VERSION: u32 = 1;
/// The name in every agent's certificate, so that all VMs can have the same bundle.
pub const AGENT_NAME: &str = "rackscope-agent";

/// A key or a certificate that TLS cannot use.
#[derive(Debug, thiserror::Error)]
#[error(
    "a key or certificate is damaged ({0}). Copy the file again from the folder that `rackscope init` wrote"
)]
pub struct KeyError(String);

fn damaged(cause: impl Display) -> KeyError {
    KeyError(cause.to_string())
}

/// What one side proves itself with. It has no `Debug`, so that the key cannot reach a log.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Identity {
    /// In PEM. The other side lists it as trusted.
    pub certificate: String,
    /// In PEM.
    pub private_key: String,
}

impl Identity {
    /// The chain is the one certificate, since no authority stands above it.
    fn parse_chain(&self) -> Result<Vec<CertificateDer<'static>>, KeyError> {
        Ok(vec![parse_certificate(&self.certificate)?])
    }

    fn parse_key(&self) -> Result<PrivateKeyDer<'static>, KeyError> {
        PrivateKeyDer::from_pem_slice(self.private_key.as_bytes()).map_err(damaged)
    }
}

/// The key file of the agents, which is the same on every VM.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AgentKeys {
    /// The file's format; see [`KEYS_VERSION`].
    pub version: u32,
    /// What the agent shows to the collector.
    pub identity: Identity,
    /// The certificates, in PEM, of the collectors that may call.
    pub trusted_collectors: Vec<String>,
}

impl AgentKeys {
    /// The settings of a server that lets in only the trusted collectors.
    pub fn tls(&self) -> Result<ServerConfig, KeyError> {
        let provider = Arc::new(crypto());
        let trusted = Arc::new(trust_store(&self.trusted_collectors)?);
        let verifier = WebPkiClientVerifier::builder_with_provider(trusted, provider.clone())
            .build()
            .map_err(damaged)?;

        let chain = self.identity.parse_chain()?;
        let key = self.identity.parse_key()?;
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(damaged)?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain, key)
            .map_err(damaged)?;

        // A resumed session would skip the certificate check, and saves little on connections that last.
        config.send_tls13_tickets = 0;
        Ok(config)
    }
}

/// The key file of the collector.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CollectorKeys {
    /// The file's format; see [`KEYS_VERSION`].
    pub version: u32,
    /// What the collector shows to the agents.
    pub identity: Identity,
    /// The certificates, in PEM, that an agent may show.
    pub trusted_agents: Vec<String>,
    /// While keys are being replaced: the identity that takes over.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<Identity>,
}

impl CollectorKeys {
    /// The settings of a client that talks only to the trusted agents.
    pub fn tls(&self) -> Result<ClientConfig, KeyError> {
        let chain = self.identity.parse_chain()?;
        let key = self.identity.parse_key()?;

        ClientConfig::builder_with_provider(Arc::new(crypto()))
            .with_safe_default_protocol_versions()
            .map_err(damaged)?
            .with_root_certificates(trust_store(&self.trusted_agents)?)
            .with_client_auth_cert(chain, key)
            .map_err(damaged)
    }
}

/// The cryptography behind TLS. It is ring's, which keeps the agent small and quick to build.
#[allow(
    deprecated,
    reason = "it lacks post-quantum key exchange, and no call carries a lasting secret"
)]
pub fn crypto() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// Trusts exactly these certificates, by making each a root of its own.
fn trust_store(certificates: &[String]) -> Result<RootCertStore, KeyError> {
    let mut store = RootCertStore::empty();
    for pem in certificates {
        store.add(parse_certificate(pem)?).map_err(damaged)?;
    }
    Ok(store)
}

fn parse_certificate(pem: &str) -> Result<CertificateDer<'static>, KeyError> {
    CertificateDer::from_pem_slice(pem.as_bytes()).map_err(damaged)
}
