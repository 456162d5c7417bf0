//! Random bytes from the operating system, for signing keys and for a benchmark's id.

use anyhow::{Result, anyhow};
use ring::rand::{SecureRandom, SystemRandom};

pub(super) fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    SystemRandom::new()
        .fill(&mut bytes)
        .map_err(|_| anyhow!("the system has no random numbers"))?;
    Ok(bytes)
}
