//! Reads from a NameNode through Hadoop's own client, which can log in where we cannot.
//!
//! A JVM is slow to start, so one answers all of a command's requests, one at a time. A request is
//! a line. Its answer is any number of `data` lines in Base64, and then `end` or `error`.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::process::{Child, ChildStdin, ChildStdout};
use std::rc::Rc;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::launch::HadoopArguments;
use super::protocol::fields;

const CLASS: &str = "org.rackscope.hadoop.Fetcher";

/// Where the JVM is kept between requests. It is empty before the first one, and while an
/// [`Answer`] has the JVM.
type IdleJvm = Rc<Cell<Option<Jvm>>>;

/// Makes requests, and starts a JVM when it has none.
pub(crate) struct Fetcher {
    hadoop: HadoopArguments,
    /// Whom to act as on a cluster without Kerberos.
    user: Option<String>,
    idle: IdleJvm,
}

/// The running class. Dropping this ends it.
struct Jvm {
    child: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
}

impl Drop for Jvm {
    fn drop(&mut self) {
        // It only reads, so killing it leaves nothing half done. It may have ended already.
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Fetcher {
    /// Starts nothing until the first request.
    pub(crate) fn new(hadoop: HadoopArguments, user: Option<String>) -> Self {
        Self {
            hadoop,
            user,
            idle: Rc::default(),
        }
    }

    /// Fetches a web page, as the user that Hadoop's client is logged in as.
    pub(crate) fn page(&self, url: &str) -> Result<Answer> {
        self.ask("page", url)
    }

    /// Lists the disks of the live DataNodes of `file_system`, an `hdfs://` address. Each has a
    /// line with the DataNode's address, the storage type, and the bytes in all, used and left.
    pub(crate) fn volumes(&self, file_system: &str) -> Result<Answer> {
        self.ask("volumes", file_system)
    }

    /// Sends a request and waits for the start of its answer, so that a refusal is an error here.
    fn ask(&self, kind: &str, address: &str) -> Result<Answer> {
        let mut jvm = match self.idle.take() {
            Some(jvm) => jvm,
            None => self.start_jvm()?,
        };

        // A line break in the address would begin a second request.
        let address = address.replace(char::is_control, "");
        // If the write fails the JVM has ended, and its last lines will say why.
        _ = writeln!(jvm.input, "{kind}\t{address}");

        let mut answer = Answer {
            jvm: Some(jvm),
            idle: Rc::clone(&self.idle),
            chunk: Cursor::default(),
        };
        answer.read_chunk()?;
        Ok(answer)
    }

    fn start_jvm(&self) -> Result<Jvm> {
        let running = self.hadoop.start(CLASS, &[], self.user.as_deref())?;
        Ok(Jvm {
            child: running.child,
            input: running.input,
            output: BufReader::new(running.output),
        })
    }
}

/// The bytes of one answer, as they arrive. Once it has been read to its end, it hands the JVM back
/// for the next request. If it is dropped sooner it ends the JVM, which is still writing.
pub(crate) struct Answer {
    /// `None` once the answer has ended.
    jvm: Option<Jvm>,
    idle: IdleJvm,
    /// The content of the latest `data` line.
    chunk: Cursor<Vec<u8>>,
}

impl Answer {
    /// Reads on to the next `data` line, and puts its content in `chunk`. At the end of the answer
    /// `chunk` stays used up.
    fn read_chunk(&mut self) -> io::Result<()> {
        while let Some(jvm) = &mut self.jvm {
            let mut bytes = Vec::new();
            if jvm.output.read_until(b'\n', &mut bytes)? == 0 {
                return Err(io::Error::other(
                    "Hadoop's client ended early; see its messages above",
                ));
            }

            let line = String::from_utf8_lossy(&bytes);
            match fields(line.trim_end()).as_deref() {
                Some(["data", encoded]) => {
                    self.chunk = Cursor::new(STANDARD.decode(encoded).map_err(io::Error::other)?);
                    return Ok(());
                }
                Some(["end"]) => self.hand_back_jvm(),
                Some(["error", problem]) => {
                    self.hand_back_jvm();
                    return Err(io::Error::other((*problem).to_owned()));
                }
                // Hadoop's own output.
                _ => {}
            }
        }
        Ok(())
    }

    fn hand_back_jvm(&mut self) {
        self.idle.set(self.jvm.take());
    }
}

impl Read for Answer {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.fill_buf()?.is_empty() {
            self.read_chunk()?;
        }
        self.chunk.read(buffer)
    }
}
