//! The physical host's name, which Hyper-V tells its guests.
//!
//! The guest's `hv_kvp_daemon` keeps what the host says in files that anyone may read. Hyper-V
//! calls each a pool. It is a run of records, each a key and a value of fixed size.

use std::fs::File;
use std::io::{self, ErrorKind, Read};

use anyhow::{Context, Result};
use rackscope_wire::Hypervisor;

/// Pool 3 is the one that the host fills by itself.
const POOL: &str = "/var/lib/hyperv/.kvp_pool_3";
const HOST_KEY: &[u8] = b"PhysicalHostName";
/// A record's layout, from the kernel's `include/uapi/linux/hyperv.h`.
const KEY_BYTES: usize = 512;
const VALUE_BYTES: usize = 2048;
const RECORD_BYTES: usize = KEY_BYTES + VALUE_BYTES;
/// Limits the read to about a megabyte. The pool has about twenty records.
const MOST_RECORDS: usize = 400;

/// Under any other hypervisor there is no pool, and the reply names no host.
pub(crate) fn read() -> Result<Hypervisor> {
    let pool = match read_pool() {
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        read => {
            read.with_context(|| format!("cannot read {POOL}. Let the agent's user read it"))?
        }
    };

    let mut hypervisor = Hypervisor::default();
    hypervisor.host = host_in(&pool);
    Ok(hypervisor)
}

fn read_pool() -> io::Result<Vec<u8>> {
    let most_bytes = (MOST_RECORDS * RECORD_BYTES) as u64;
    let mut pool = Vec::new();
    File::open(POOL)?.take(most_bytes).read_to_end(&mut pool)?;
    Ok(pool)
}

/// The host's name in the last record that has its key. The daemon rewrites the file in place, so
/// a record that is cut off is left out.
fn host_in(pool: &[u8]) -> Option<String> {
    let mut records = pool
        .chunks_exact(RECORD_BYTES)
        .map(|record| record.split_at(KEY_BYTES));
    let (_, value) = records.rfind(|(key, _)| before_nul(key) == HOST_KEY)?;

    let host = std::str::from_utf8(before_nul(value)).ok()?.trim();
    if host.is_empty() || host.contains(char::is_control) {
        return None;
    }
    Some(host.to_owned())
}

/// A field's text. What follows the first NUL is left over from earlier text, and is not always
/// zeros.
fn before_nul(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A record with leftovers behind its key and its value.
    fn record(key: &str, value: &str) -> Vec<u8> {
        format!(
            "{:x<512}{:x<2048}",
            format!("{key}\0"),
            format!("{value}\0")
        )
        .into_bytes()
    }

    #[test]
    fn finds_the_host_among_leftovers_and_never_half_of_one() {
        let longer_key = record("PhysicalHostNameFullyQualified", "hv7.example.org");
        let pool = [longer_key.clone(), record("PhysicalHostName", "HV7")].concat();
        assert_eq!(host_in(&pool).as_deref(), Some("HV7"));

        let cut_off = &pool[..RECORD_BYTES + KEY_BYTES + "HV".len()];
        assert_eq!(host_in(cut_off), None);

        let unnamed = [longer_key, record("PhysicalHostName", "")].concat();
        assert_eq!(host_in(&unnamed), None);
    }
}
