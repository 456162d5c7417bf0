//! The lab's network: a network namespace for each VM, and one more for the collector and the NameNode,
//! each plugged into a port of an emulated switch. The namespaces have no names and no route out, and
//! vanish with the lab's process.

mod addresses;
mod frame;
mod namespace;
mod switch;
mod tap;
mod wakeful;
mod wiring;

use std::fs::File;
use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::os::fd::AsRawFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use nix::sched::{CloneFlags, setns};

pub use addresses::{address, address_v6};
use switch::Switch;
pub use wiring::Wiring;

/// Far longer than a page takes. It only turns a hang into a failure.
const PAGE_TIMEOUT: Duration = Duration::from_mins(1);

/// The namespaces and the running switch between them.
pub struct Network {
    /// By port.
    namespaces: Vec<File>,
    wiring: Arc<Mutex<Wiring>>,
    /// Dropping it stops the switch.
    _switch: Switch,
}

impl Network {
    /// Makes the namespaces and starts the switch. This needs root.
    pub fn new(wiring: Wiring) -> Result<Self> {
        let ports = wiring.layout.vms.len() + 1;
        let mut namespaces = Vec::new();
        let mut taps = Vec::new();
        for port in 0..ports {
            let namespace = on_new_thread(|| namespace::create(port, ports))?;
            namespaces.push(namespace.handle);
            taps.push(namespace.tap);
        }

        let wiring = Arc::new(Mutex::new(wiring));
        let switch = Switch::start(taps, wiring.clone())?;
        Ok(Self {
            namespaces,
            wiring,
            _switch: switch,
        })
    }

    /// Gives access to the wiring, which may be changed at any time. The switch waits while this is held.
    pub fn wiring(&self) -> MutexGuard<'_, Wiring> {
        self.wiring.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The last port. Its number is also the count of the VMs.
    pub fn collector_port(&self) -> usize {
        self.namespaces.len() - 1
    }

    /// A path by which another program, such as `nsenter`, can enter a port's namespace.
    pub fn namespace_path(&self, port: usize) -> String {
        let descriptor = self.namespaces[port].as_raw_fd();
        format!("/proc/{}/fd/{descriptor}", std::process::id())
    }

    /// Runs some work with its sockets in a port's namespace.
    pub fn within<T: Send>(
        &self,
        port: usize,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        on_new_thread(|| {
            setns(&self.namespaces[port], CloneFlags::CLONE_NEWNET)?;
            work()
        })
    }

    /// Fetches a web page from within the collector's namespace. Returns its status line and its body.
    pub fn fetch(&self, server: SocketAddr, path: &str) -> Result<String> {
        self.within(self.collector_port(), || http_get(server, path))
    }
}

fn http_get(server: SocketAddr, path: &str) -> Result<String> {
    let mut stream = TcpStream::connect(server)?;
    stream.set_read_timeout(Some(PAGE_TIMEOUT))?;
    write!(stream, "GET {path} HTTP/1.0\r\nHost: {server}\r\n\r\n")?;
    let response = std::io::read_to_string(stream)?;

    let (head, body) = response
        .split_once("\r\n\r\n")
        .context("the response is cut off")?;
    let status = head.lines().next().unwrap_or_default();
    Ok(format!("{status}\n{body}"))
}

/// Runs work that changes its network namespace. That belongs to a thread, so the caller keeps its own.
fn on_new_thread<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| scope.spawn(work).join())
        .map_err(|_| anyhow!("a namespace's thread panicked"))?
}
