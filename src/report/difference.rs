//! All the differences between two runs of calls, timing aside, each with the calls around it.
//!
//! Calls wait as text in temporary files, since the two sides may have other widths or even other buses. After a
//! difference, the nearest pair of calls that agree is looked for within a window, so memory is flat.

use std::collections::{BTreeMap, VecDeque};
use std::io::Write;

use super::backlog::{Backlog, Lines};
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::ir::{Frame, Word};
use crate::matcher::{Call, Listener, Record, Style, write_call, write_value};
use crate::script::{Script, parse_number};

/// The most calls that can be found missing or added in one place. More are shown as changed.
const WINDOW: usize = 256;
const CONTEXT: usize = 2;

/// One side's finished calls, but for idles.
pub struct Calls<'p> {
    ports: &'p [Port],
    /// For each port, whether calls that begin on different channels keep no order among them.
    pub has_lanes: Vec<bool>,
    /// By port and lane. A line is a call's place, its text, its name, and then `NAME=VALUE|UNUSED` for each
    /// argument. `UNUSED` has a mask for each word of each element, as in `0,ff,;0,0,;`.
    files: BTreeMap<(usize, usize), Backlog>,
    /// What a trace leaves open stands for anything.
    is_trace: bool,
    line: Vec<u8>,
}

impl<'p> Calls<'p> {
    pub fn new(ports: &'p [Port]) -> Self {
        Self {
            ports,
            has_lanes: vec![false; ports.len()],
            files: BTreeMap::new(),
            is_trace: false,
            line: Vec::new(),
        }
    }

    /// `script` has been read for `all`, of which our ports are the first.
    pub fn add_trace(&mut self, script: &Script, all: &[Port]) -> Result<()> {
        self.is_trace = true;
        let mut frame = Frame::default();
        for port in 0..self.ports.len() {
            let mut cursor = script.cursor(all, port, None)?;
            while let Some((call, line)) = cursor.next_call(&mut frame)? {
                self.add(port, call, &frame, "line", line)?;
            }
        }
        Ok(())
    }

    /// Whether this is a trace that leaves out a port which it need not name.
    pub fn ignores(&self, port: usize) -> bool {
        self.is_trace && self.ports[port].is_secondary && self.files.keys().all(|&(own, _)| own != port)
    }

    fn add(&mut self, port: usize, call: Call, frame: &Frame, unit: &str, place: u64) -> Result<()> {
        let interface = &self.ports[port].interface;
        let (signature, line) = (call.signature(interface), &mut self.line);
        if signature.is_idle {
            return Ok(());
        }
        line.clear();
        _ = write!(line, "{unit} {place}\t");
        write_call(line, signature, frame);
        _ = write!(line, "\t{}", signature.name);
        for param in signature.params.iter().filter(|param| !param.is_hidden) {
            _ = write!(line, "\t{}=", param.name);
            write_value(line, param, frame, Style::Tx);
            line.push(b'|');
            for index in
                0..param.length(frame).filter(|_| param.lanes.is_some() && !self.is_trace).unwrap_or(0)
            {
                param.unused(frame, index).for_each(|mask| _ = write!(line, "{mask:x},"));
                line.push(b';');
            }
        }
        let first_call =
            if let Call::Transaction(id) = call { interface.transactions[id].calls.first() } else { None };
        let lane = first_call.filter(|_| self.has_lanes[port]).map_or(0, |call| call.channel.index());
        self.files.entry((port, lane)).or_default().push(line)
    }

    fn queue(&mut self, port: Option<usize>, lane: usize) -> Result<Queue> {
        let backlog = port.and_then(|port| self.files.remove(&(port, lane))).unwrap_or_default();
        let lines = backlog.into_lines().map_err(Error::temporary_file)?;
        Ok(Queue { lines, ahead: VecDeque::new(), is_trace: self.is_trace })
    }
}

impl Listener for Calls<'_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        let Record { port, call, frame, timing, .. } = *record;
        timing.end.map_or(Ok(()), |_| self.add(port, call, frame, "cycle", timing.start.cycle))
    }
}

struct Entry {
    place: String,
    text: String,
    name: String,
    /// The elements of each argument. `None` if not even their number is known.
    arguments: Vec<(String, Option<Vec<Element>>)>,
    is_trace: bool,
}

struct Element {
    /// None if it is wholly open.
    words: Vec<Word>,
    /// For each word, the bits that may hold anything.
    unused: Vec<u64>,
}

impl Entry {
    fn parse(line: &str, is_trace: bool) -> Self {
        let mut fields = line.split('\t');
        let [place, text, name] = [(); 3].map(|()| fields.next().unwrap_or_default().to_owned());
        let elements = |list: &str, unused: &str| {
            let elements = list.trim_matches(['[', ']']).split(", ").filter(|it| !it.is_empty());
            let element = |(text, masks): (&str, &str)| Element {
                words: parse_number(text).unwrap_or_default(),
                unused: masks.split(',').filter_map(|mask| u64::from_str_radix(mask, 16).ok()).collect(),
            };
            elements.zip(unused.split(';').chain(std::iter::repeat(""))).map(element).collect()
        };
        let argument = |(name, rest): (&str, &str)| {
            let (value, unused) = rest.split_once('|').unwrap_or((rest, ""));
            (name.to_owned(), (value != "_").then(|| elements(value, unused)))
        };
        Self {
            place,
            text,
            name,
            arguments: fields.filter_map(|it| it.split_once('=')).map(argument).collect(),
            is_trace,
        }
    }

    /// An argument that only one of them has is not compared.
    fn agrees(&self, other: &Self) -> bool {
        let excused = |own: bool, theirs: bool| own && (theirs || self.is_trace) || theirs && other.is_trace;
        let words_agree = |own: &Element, theirs: &Element| {
            let unused =
                |limb| [own, theirs].iter().filter_map(|it| it.unused.get(limb)).fold(0, |all, it| all | it);
            let (own, theirs) = (&own.words, &theirs.words);
            if own.is_empty() || theirs.is_empty() {
                return excused(own.is_empty(), theirs.is_empty());
            }
            (0..own.len().max(theirs.len())).all(|limb| {
                let [own, theirs] = [own, theirs].map(|words| words.get(limb).copied().unwrap_or_default());
                let free =
                    (own.unknown * u64::from(self.is_trace)) | (theirs.unknown * u64::from(other.is_trace));
                (own.value ^ theirs.value | own.unknown ^ theirs.unknown) & !(free | unused(limb)) == 0
            })
        };
        self.name == other.name
            && self.arguments.iter().all(|(name, own)| {
                other.arguments.iter().find(|(theirs, _)| theirs == name).is_none_or(|(_, theirs)| {
                    match (own, theirs) {
                        (Some(own), Some(theirs)) => {
                            own.len() == theirs.len()
                                && own.iter().zip(theirs).all(|(own, theirs)| words_agree(own, theirs))
                        }
                        _ => excused(own.is_none(), theirs.is_none()),
                    }
                })
            })
    }
}

struct Queue {
    lines: Lines,
    ahead: VecDeque<Entry>,
    is_trace: bool,
}

impl Queue {
    fn fill(&mut self) -> Result<()> {
        for line in self.lines.by_ref().take(WINDOW + 1 - self.ahead.len()) {
            self.ahead.push_back(Entry::parse(&line.map_err(Error::temporary_file)?, self.is_trace));
        }
        Ok(())
    }
}

/// How many calls of each side come before the nearest two that agree.
fn skipped(old: &VecDeque<Entry>, new: &VecDeque<Entry>) -> (usize, usize) {
    // A changed call is one step away, as a missing or an added one is.
    let at = |steps: usize| (0..=steps).rev().flat_map(move |fewer| [(steps, fewer), (fewer, steps)]);
    let agree =
        |&(one, other): &(usize, usize)| old.get(one).zip(new.get(other)).is_some_and(|(a, b)| a.agrees(b));
    let nearest = (0..old.len().max(new.len())).flat_map(at).find(agree);
    nearest.unwrap_or((old.len().min(WINDOW / 2), new.len().min(WINDOW / 2)))
}

/// Shows how a port of `old` differs from one of `new`, of which either may be missing. Gives the number of calls that
/// are changed, missing or added.
pub fn show_differences(
    (old, old_port): (&mut Calls, Option<usize>),
    (new, new_port): (&mut Calls, Option<usize>),
    out: &mut dyn FnMut(&str) -> Result<()>,
) -> Result<u64> {
    let ports = [old_port.map(|it| &old.ports[it]), new_port.map(|it| &new.ports[it])].into_iter().flatten();
    let lanes = ports.clone().map(|port| port.interface.channels.len()).max().unwrap_or(0);
    let mut names = Vec::from_iter(ports.map(|port| port.name.as_str()));
    names.dedup();
    let (heading, mut count) = (format!("@@ {} @@\n", names.join(", ")), 0);
    for lane in 0..lanes {
        count += show_lane(old.queue(old_port, lane)?, new.queue(new_port, lane)?, &heading, out)?;
    }
    Ok(count)
}

fn show_lane(
    mut old: Queue,
    mut new: Queue,
    heading: &str,
    out: &mut dyn FnMut(&str) -> Result<()>,
) -> Result<u64> {
    // The calls that agree and have not been shown, and how many have agreed since the last difference.
    let (mut before, mut agreed, mut count) = (VecDeque::new(), usize::MAX, 0);
    loop {
        old.fill()?;
        new.fill()?;
        let (missing, added) = skipped(&old.ahead, &new.ahead);
        if missing + added > 0 {
            let mut text = String::from(if agreed > 2 * CONTEXT { heading } else { "" });
            text.extend(before.drain(..));
            text.extend(old.ahead.drain(..missing).map(|it| format!("- {}; // {}\n", it.text, it.place)));
            text.extend(new.ahead.drain(..added).map(|it| format!("+ {}; // {}\n", it.text, it.place)));
            out(&text)?;
            (agreed, count) = (0, count + missing.max(added) as u64);
            continue;
        }
        let (Some(one), Some(other)) = (old.ahead.pop_front(), new.ahead.pop_front()) else {
            return Ok(count);
        };
        let text = format!(
            "  {}; // {}, {}\n",
            if other.is_trace { one.text } else { other.text },
            one.place,
            other.place
        );
        agreed = agreed.saturating_add(1);
        if agreed <= CONTEXT {
            out(&text)?;
        } else {
            before.push_back(text);
            before.drain(..before.len().saturating_sub(CONTEXT));
        }
    }
}
