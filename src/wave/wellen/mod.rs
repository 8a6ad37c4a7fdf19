//! The second reader: `wellen`, in a process of its own.
//!
//! On a damaged file `wellen` may panic or abort, and it prints to stdout. No thread could contain that, so this
//! program is started again for the declarations and for each pass over the changes. It talks over a socket that stands
//! in for its stdin, and what it prints goes to a temporary file.

mod server;
mod survey;

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command};

use serde::{Deserialize, Serialize};
pub(crate) use server::serve_if_asked;
use survey::Survey;

use super::halt::{Flow, Halt};
use super::hierarchy::{Builder, Hierarchy, Piece, Role};
use super::input::{Bytes, Input};
use super::timeline::{Observer, Timeline};
use super::{Timescale, digits};
use crate::text::printable;

/// Names the file to read. A process that has it serves one request, whatever its arguments.
const FILE_VARIABLE: &str = "PROTOLANG_WELLEN_FILE";
/// In the stream of changes, these stand where a source's number would.
const TIMESTAMP: u32 = u32::MAX;
const END: u32 = u32::MAX - 1;
const PROGRESS_INTERVAL: u64 = 1 << 14;
const MAX_PRINTED: u64 = 64 << 10;

#[derive(Serialize, Deserialize)]
enum Request {
    /// Answered with a [`Header`].
    Header,
    /// Answered with the number of timestamps, and then with each and the changes of these sources, as digits.
    Changes(Vec<usize>),
}

#[derive(Default, Serialize, Deserialize)]
struct Header {
    timescale: Option<String>,
    source_widths: Vec<u32>,
    declarations: Vec<Declaration>,
}

#[derive(Serialize, Deserialize)]
enum Declaration {
    Enter(String),
    Leave,
    Variable { text: String, source: u32, is_constant: bool, is_input: Option<bool> },
}

pub(super) struct Body(Survey);

pub(super) fn open(input: &Input, path: &Path) -> Flow<(Hierarchy, Body)> {
    let survey = Survey::of(input, path)?;
    let mut server = Server::ask(survey.path(), &Request::Header)?;
    let header = serde_json::from_reader(std::io::BufReader::new(&server.socket));
    let Ok(Header { timescale, source_widths, declarations }) = header else { return Err(server.failure()) };
    let mut builder = Builder::new();
    source_widths.iter().for_each(|&width| _ = builder.add_source(width));
    for declaration in declarations {
        match declaration {
            Declaration::Enter(name) => builder.enter(&name),
            Declaration::Leave => builder.leave(),
            Declaration::Variable { text, source, is_constant, is_input } => {
                let piece = Piece { source, width: source_widths[source as usize] };
                builder.add_variable(&text, piece, Role { is_constant, is_input });
            }
        }
    }
    let timescale = timescale.map_or(Some(Timescale::UNSTATED), |text| Timescale::from_text(&text));
    let timescale = timescale.ok_or_else(|| Halt::corrupt("wellen does not understand its timescale"))?;
    Ok((builder.finish(timescale, 0), Body(survey)))
}

impl Body {
    /// Warnings of what `wellen` passes over in this file.
    pub fn unseen(&self) -> Vec<String> {
        self.0.unseen.iter().map(|&it| it.to_owned()).collect()
    }

    pub fn read(&self, input: &Input, timeline: &mut Timeline<impl Observer>) -> Flow {
        let Self(survey) = self;
        let sources = timeline.values.all_wanted().into_iter().map(|(source, _)| source).collect();
        let mut server = Server::ask(survey.path(), &Request::Changes(sources))?;
        timeline.warnings.extend(self.unseen());
        let outcome = read_changes(Bytes::of(&server.socket, 64 << 10), input.len(), timeline);
        if matches!(outcome, Err(Halt::CutShort | Halt::Io(_))) {
            return Err(server.failure());
        }
        let printed = server.printed();
        let warning = printed.lines().find_map(|line| line.strip_prefix("WARN: "));
        timeline.warnings.extend(warning.map(|text| format!("wellen warns: {}", printable(text.to_owned()))));
        outcome.and(if survey.is_cut { Err(Halt::CutShort) } else { Ok(()) })
    }
}

fn read_changes(mut bytes: Bytes, file_len: u64, timeline: &mut Timeline<impl Observer>) -> Flow {
    let (timestamps, mut done) = (bytes.big_endian()?, 0u64);
    loop {
        match u32::from_be_bytes(bytes.array()?) {
            END => return Ok(()),
            TIMESTAMP => {
                timeline.advance(bytes.big_endian()?)?;
                done += 1;
                if done.is_multiple_of(PROGRESS_INTERVAL) {
                    timeline.observer.progress((file_len as f64 * done as f64 / timestamps as f64) as u64)?;
                }
            }
            source => {
                let values = &mut timeline.values;
                let wanted = values.wanted(source).ok_or(Halt::CutShort)?;
                let text = bytes.take(wanted.width as usize)?;
                digits::parse(text, wanted.width, |index, word| {
                    values.write(wanted.lane as usize + index, word)
                })?;
            }
        }
    }
}

/// The process that runs `wellen`. Dropping it ends the process.
struct Server {
    process: Child,
    socket: UnixStream,
    printed: File,
}

impl Server {
    fn ask(path: &Path, request: &Request) -> Flow<Self> {
        let start = || {
            let ((socket, theirs), printed) = (UnixStream::pair()?, tempfile::tempfile()?);
            let mut command = Command::new(crate::files::program()?);
            command.env(FILE_VARIABLE, path).env("RUST_BACKTRACE", "0").stdin(OwnedFd::from(theirs));
            let process = command.stdout(printed.try_clone()?).stderr(printed.try_clone()?).spawn()?;
            drop(command);
            let mut server = Self { process, socket, printed };
            server.socket.write_all(&serde_json::to_vec(request)?)?;
            server.socket.shutdown(std::net::Shutdown::Write)?;
            Ok(server)
        };
        start().map_err(|cause: std::io::Error| {
            Halt::Io(std::io::Error::other(format!("cannot start wellen: {cause}")))
        })
    }

    /// Ends the process, and gives the start of what it has printed.
    fn printed(&mut self) -> String {
        self.stop();
        let mut printed = Vec::new();
        _ = self.printed.rewind().and_then(|()| (&self.printed).take(MAX_PRINTED).read_to_end(&mut printed));
        String::from_utf8_lossy(&printed).into_owned()
    }

    /// Why the answer ended early. The process closes its socket only by ending.
    fn failure(&mut self) -> Halt {
        const SHOWN: usize = 200;
        let printed = self.printed();
        let is_chatter =
            |line: &&str| ["WARN", "INFO", "TODO", "note:", "thread '"].iter().any(|it| line.starts_with(it));
        let words = printed.lines().filter(|line| !is_chatter(line)).flat_map(str::split_whitespace);
        let cause: String = Vec::from_iter(words).join(" ").chars().take(SHOWN).collect();
        match self.process.wait() {
            Ok(status) if cause.is_empty() => {
                Halt::corrupt(format!("wellen stopped while reading it ({status})"))
            }
            _ => Halt::corrupt(format!("wellen cannot read it: {}", printable(cause))),
        }
    }

    fn stop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}
