//! `--annotate`: a VCD with the bound pins and, as text signals, the transactions on them.
//!
//! A VCD goes forward in time, but a transaction is known only once it has ended. So the transactions wait in
//! temporary files, and are merged with the pins in a second pass over the waveform.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::backlog::{Backlog, Lines};
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::ir::Moment;
use crate::matcher::{Listener, Record, Tracks, call_text};
use crate::wave::{Signal, Waveform};

/// What a lane shows between transactions. Viewers do not agree on an empty string.
const BLANK: &str = "-";

/// Where a cycle's values lie, given the time at which they were sampled.
#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    Before,
    After,
}

pub struct Annotator<'p> {
    ports: &'p [Port],
    /// For each trace and port.
    spools: Vec<Vec<Spool>>,
    trace: usize,
}

#[derive(Default)]
struct Spool {
    /// A line for each transaction: its lane, start time, end time and text.
    backlog: Backlog,
    lanes: Tracks,
    latest: Option<Moment>,
    /// The shortest cycle seen.
    period: Option<u64>,
}

impl Listener for Annotator<'_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        let (spool, interface) =
            (&mut self.spools[self.trace][record.port], &self.ports[record.port].interface);
        let (start, end) = (record.timing.start, record.timing.end);
        let periods =
            [spool.latest.replace(start).map(|latest| (latest, start)), end.map(|end| (start, end))];
        spool.period = periods
            .into_iter()
            .flatten()
            .filter_map(|(earlier, later)| Moment::period(earlier, later))
            .chain(spool.period)
            .min();
        let signature = record.call.signature(interface);
        let channel =
            record.call.name(interface).strip_suffix(&signature.name).unwrap_or_default().to_string();
        let text = format!(
            "{channel}{}{}",
            call_text(signature, record.frame).replace(' ', ""),
            if end.is_none() { "..." } else { "" }
        );
        let line = format!(
            "{} {} {} {text}",
            spool.lanes.place(&record.timing),
            start.time,
            end.unwrap_or(start).time
        );
        spool.backlog.push(line.as_bytes())
    }

    fn begin_trace(&mut self, index: u64) -> Result<()> {
        self.trace = index as usize;
        self.spools.resize_with(self.spools.len().max(self.trace + 1), || {
            self.ports.iter().map(|_| Spool::default()).collect()
        });
        Ok(())
    }
}

impl<'p> Annotator<'p> {
    pub fn new(ports: &'p [Port]) -> Self {
        Self { ports, spools: vec![ports.iter().map(|_| Spool::default()).collect()], trace: 0 }
    }

    /// Writes one trace to `path`. `signal_of` finds a signal of the ports in `waveform`.
    pub fn write(
        &mut self,
        trace: usize,
        path: &Path,
        waveform: &mut Waveform,
        placement: Placement,
        signal_of: &dyn Fn(usize) -> Option<usize>,
    ) -> Result<()> {
        self.begin_trace(trace as u64)?;
        let file = File::create(path).map_err(|cause| Error::io("create", path, cause))?;
        let mut vcd = Vcd { out: BufWriter::new(file), time: None, lanes: Vec::new() };
        let mut header = format!("$version protolang $end\n$timescale {} $end\n", waveform.timescale());
        let mut signals = Vec::new();
        for (port, spool) in self.ports.iter().zip(&mut self.spools[trace]) {
            header.push_str(&format!("$scope module {} $end\n", port.name));
            let codes: Vec<_> =
                (0..spool.lanes.len().max(1)).map(|lane| format!("t{}_{lane}", vcd.lanes.len())).collect();
            for (lane, code) in codes.iter().enumerate() {
                let suffix = if lane == 0 { String::new() } else { format!("_{}", lane + 1) };
                header.push_str(&format!("$var string 1 {code} transaction{suffix} $end\n"));
            }
            vcd.lanes.push(PortLanes::new(spool, codes, placement).map_err(Error::temporary_file)?);
            let timing = port.clocks.iter().chain(port.resets.iter().map(|reset| &reset.signal));
            for signal in timing.chain(&port.signals).filter_map(|&signal| signal_of(signal)) {
                let Signal { ref name, width, low, .. } = waveform.signals()[signal];
                let (name, high) =
                    (name.replace(char::is_whitespace, "_"), i64::from(low) + i64::from(width) - 1);
                let range = if width > 1 { format!(" [{high}:{low}]") } else { String::new() };
                header.push_str(&format!("$var wire {width} p{} {name}{range} $end\n", signals.len()));
                signals.push(signal);
            }
            header.push_str("$upscope $end\n");
        }
        let failed = |cause| Error::writing(path, cause);
        writeln!(vcd.out, "{header}$enddefinitions $end").map_err(failed)?;
        let copied = waveform
            .changes(&signals, &mut |time, index, value| vcd.change(time, index, value).map_err(failed));
        vcd.advance_lanes(u64::MAX).and_then(|()| vcd.out.flush()).map_err(failed).and(copied)
    }
}

/// The lanes of one port, as time goes by.
struct PortLanes {
    lines: Lines,
    /// The next transaction to show: when it starts and ends, its lane and its text.
    next: Option<(u64, u64, usize, String)>,
    /// For each lane, its code in the VCD, and when to clear it.
    lanes: Vec<(String, Option<u64>)>,
    period: Option<u64>,
    placement: Placement,
}

impl PortLanes {
    fn new(spool: &mut Spool, codes: Vec<String>, placement: Placement) -> io::Result<Self> {
        let lines = std::mem::take(&mut spool.backlog).into_lines()?;
        let period = spool.period.or(spool.latest.map(|only| 2 * only.time / (2 * only.cycle + 1)));
        let lanes = codes.into_iter().map(|code| (code, Some(0))).collect();
        let mut port = Self { lines, next: None, lanes, period, placement };
        port.read_next().map(|()| port)
    }

    fn read_next(&mut self) -> io::Result<()> {
        let (line, period) = (self.lines.next().transpose()?, self.period.unwrap_or(1).max(1));
        self.next = line.and_then(|line| {
            let mut fields = line.splitn(4, ' ');
            let mut number = || fields.next()?.parse::<u64>().ok();
            let (lane, start, end) = (number()? as usize, number()?, number()?);
            let (start, end) = if self.placement == Placement::Before {
                (start.saturating_sub(period), end)
            } else {
                (start, end.saturating_add(period))
            };
            Some((start, end, lane, fields.next()?.to_string()))
        });
        Ok(())
    }

    fn next_change(&self) -> Option<u64> {
        self.lanes.iter().filter_map(|(_, end)| *end).chain(self.next.as_ref().map(|next| next.0)).min()
    }

    fn write_changes(&mut self, time: u64, out: &mut impl Write) -> io::Result<()> {
        while let Some((_, end, lane, text)) = self.next.take_if(|next| next.0 <= time) {
            writeln!(out, "s{text} {}", self.lanes[lane].0)?;
            self.lanes[lane].1 = Some(end.max(time.saturating_add(1)));
            self.read_next()?;
        }
        for (code, end) in &mut self.lanes {
            if end.take_if(|end| *end <= time).is_some() {
                writeln!(out, "s{BLANK} {code}")?;
            }
        }
        Ok(())
    }
}

struct Vcd {
    out: BufWriter<File>,
    time: Option<u64>,
    lanes: Vec<PortLanes>,
}

impl Vcd {
    fn enter(&mut self, time: u64) -> io::Result<()> {
        if self.time < Some(time) {
            self.time = Some(time);
            writeln!(self.out, "#{time}")?;
        }
        Ok(())
    }

    /// Writes the changes of the lanes up to and at `until`.
    fn advance_lanes(&mut self, until: u64) -> io::Result<()> {
        while let Some(time) =
            self.lanes.iter().filter_map(PortLanes::next_change).min().filter(|&time| time <= until)
        {
            self.enter(time)?;
            self.lanes.iter_mut().try_for_each(|port| port.write_changes(time, &mut self.out))?;
        }
        Ok(())
    }

    fn change(&mut self, time: u64, index: usize, value: &[u8]) -> io::Result<()> {
        if self.time != Some(time) {
            self.advance_lanes(time)?;
            self.enter(time)?;
        }
        let (lead, gap) = if value.len() == 1 { ("", "") } else { ("b", " ") };
        writeln!(self.out, "{lead}{}{gap}p{index}", String::from_utf8_lossy(value))
    }
}
