//! Asks a NameNode through Hadoop's client. One JVM answers all of a command's requests, one at a time.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::process::{Child, ChildStdin, ChildStdout};
use std::rc::Rc;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{HadoopArguments, Running, fields};

const CLASS: &str = "org.rackscope.hadoop.Fetcher";

pub(crate) struct Fetcher {
    hadoop: HadoopArguments,
    user: Option<String>,
    /// Empty before the first request, and while an answer is being read.
    idle: Rc<Cell<Option<Session>>>,
}

struct Session {
    child: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
}

impl Drop for Session {
    fn drop(&mut self) {
        // It only reads, so nothing is left half done. It may have ended already.
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Fetcher {
    pub(crate) fn new(hadoop: HadoopArguments, user: Option<String>) -> Self {
        Self {
            hadoop,
            user,
            idle: Rc::default(),
        }
    }

    /// A web page, as the user that Hadoop's client is logged in as.
    pub(crate) fn page(&self, url: &str) -> Result<Answer> {
        self.ask("page", url)
    }

    /// A line for each disk of each live DataNode: address, storage type, capacity, used and remaining.
    pub(crate) fn volumes(&self, file_system: &str) -> Result<Answer> {
        self.ask("volumes", file_system)
    }

    fn ask(&self, kind: &str, address: &str) -> Result<Answer> {
        let mut session = match self.idle.take() {
            Some(session) => session,
            None => self.start()?,
        };
        // If it has ended, its last words are still to be read.
        _ = writeln!(
            session.input,
            "{kind}\t{}",
            address.replace(char::is_control, "")
        );

        let mut answer = Answer {
            session: Some(session),
            idle: Rc::clone(&self.idle),
            chunk: Cursor::default(),
        };
        answer.read_chunk()?;
        Ok(answer)
    }

    fn start(&self) -> Result<Session> {
        let Running {
            child,
            input,
            output,
        } = self.hadoop.start(CLASS, &[], self.user.as_deref())?;
        Ok(Session {
            child,
            input,
            output: BufReader::new(output),
        })
    }
}

/// Read to its end, it hands the JVM back. Dropped sooner, it ends the JVM.
pub(crate) struct Answer {
    session: Option<Session>,
    idle: Rc<Cell<Option<Session>>>,
    chunk: Cursor<Vec<u8>>,
}

impl Answer {
    /// Leaves the chunk used up at the end of the answer.
    fn read_chunk(&mut self) -> io::Result<()> {
        while let Some(session) = &mut self.session {
            let mut bytes = Vec::new();
            if session.output.read_until(b'\n', &mut bytes)? == 0 {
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
                Some(["end"]) => self.idle.set(self.session.take()),
                Some(["error", problem]) => {
                    self.idle.set(self.session.take());
                    return Err(io::Error::other((*problem).to_owned()));
                }
                _ => {}
            }
        }
        Ok(())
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
