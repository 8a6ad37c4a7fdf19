//! `--stats`: counts, latencies and stalls for each port and call, in flat memory.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::fmt::Write;

use hdrhistogram::Histogram;

use crate::bind::Port;
use crate::error::Result;
use crate::matcher::{Call, Listener, Record, Timing};

const BARS: u64 = 8;
const BAR_WIDTH: u64 = 24;

pub struct Stats<'p> {
    ports: &'p [Port],
    /// For each port: its calls, then all of them together.
    tallies: Vec<(BTreeMap<Call, Tally>, Tally)>,
    /// For each port, the cycles spanned by earlier traces, and the first and last cycle of this one.
    spans: Vec<(u64, Option<(u64, u64)>)>,
}

struct Tally {
    /// Exact up to 2,047 cycles, and to three digits beyond.
    latencies: Histogram<u64>,
    least: u64,
    most: u64,
    cycles: u64,
    stalls: u64,
    /// The last cycles of the calls that are under way.
    ends: BinaryHeap<Reverse<u64>>,
    peak: usize,
}

impl Default for Tally {
    fn default() -> Self {
        let latencies = Histogram::new(3).expect("three digits are allowed");
        Self { latencies, least: u64::MAX, most: 0, cycles: 0, stalls: 0, ends: BinaryHeap::new(), peak: 0 }
    }
}

impl Tally {
    fn add(&mut self, timing: &Timing, end: u64) {
        let latency = end - timing.start.cycle + 1;
        _ = self.latencies.record(latency);
        (self.least, self.most) = (self.least.min(latency), self.most.max(latency));
        (self.cycles, self.stalls) = (self.cycles + timing.cycles, self.stalls + timing.stalls);
        while self.ends.peek().is_some_and(|&Reverse(end)| end < timing.start.cycle) {
            self.ends.pop();
        }
        self.ends.push(Reverse(end));
        self.peak = self.peak.max(self.ends.len());
    }

    fn row(&self, name: &str, span: u64) -> String {
        let Self { latencies, least, most, peak, .. } = self;
        let [median, high] =
            [0.5, 0.99].map(|quantile| latencies.value_at_quantile(quantile).clamp(*least, *most));
        let (count, stalled) = (latencies.len(), 100.0 * self.stalls as f64 / self.cycles.max(1) as f64);
        let throughput = count as f64 / span as f64;
        format!(
            "  {name:<14}{count:>10}{least:>7}{median:>7}{high:>7}{most:>7}{throughput:>11.3}{stalled:>8.1}%{peak:>13}\n"
        )
    }

    fn histogram(&self, name: &str) -> String {
        let step = (self.most - self.least + 1).div_ceil(BARS);
        let mut counts = vec![0; ((self.most - self.least) / step + 1) as usize];
        for bin in self.latencies.iter_recorded() {
            counts[((bin.value_iterated_to().clamp(self.least, self.most) - self.least) / step) as usize] +=
                bin.count_at_value();
        }
        let (mut text, tallest) =
            (format!("  latency of {name}, in cycles\n"), counts.iter().copied().max().unwrap_or(1));
        for (low, count) in (self.least..).step_by(step as usize).zip(counts) {
            let range = if step == 1 { low.to_string() } else { format!("{low}-{}", low + step - 1) };
            _ = writeln!(
                text,
                "  {range:>14} {:<25}{count}",
                "#".repeat((count * BAR_WIDTH).div_ceil(tallest) as usize)
            );
        }
        text
    }
}

impl<'p> Stats<'p> {
    pub fn new(ports: &'p [Port]) -> Self {
        Self {
            ports,
            tallies: ports.iter().map(|_| Default::default()).collect(),
            spans: vec![(0, None); ports.len()],
        }
    }

    pub fn summary(mut self) -> String {
        _ = self.begin_trace(0);
        let mut text = String::new();
        for ((port, (calls, all)), (span, _)) in self.ports.iter().zip(&self.tallies).zip(self.spans) {
            let count = crate::text::counted(all.latencies.len(), "transaction");
            _ = writeln!(text, "port {} ({}): {count} in {span} cycles", port.name, port.interface.name);
            if !calls.is_empty() {
                text.push_str("  call               count  least median    p99   most  per cycle  stalled  outstanding\n");
            }
            text.extend(calls.iter().map(|(call, tally)| tally.row(&call.name(&port.interface), span)));
            text.extend((calls.len() > 1).then(|| all.row("(all)", span)));
            text.extend(calls.iter().map(|(call, tally)| tally.histogram(&call.name(&port.interface))));
        }
        text
    }
}

impl Listener for Stats<'_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        if let Some(end) = record.timing.end {
            let ((calls, all), (_, span)) = (&mut self.tallies[record.port], &mut self.spans[record.port]);
            calls.entry(record.call).or_default().add(&record.timing, end.cycle);
            all.add(&record.timing, end.cycle);
            *span = Some(span.map_or((record.timing.start.cycle, end.cycle), |(first, last)| {
                (first, last.max(end.cycle))
            }));
        }
        Ok(())
    }

    fn begin_trace(&mut self, _: u64) -> Result<()> {
        for ((calls, all), (cycles, span)) in self.tallies.iter_mut().zip(&mut self.spans) {
            calls.values_mut().chain([all]).for_each(|tally| tally.ends.clear());
            *cycles += span.take().map_or(0, |(first, last)| last.saturating_sub(first) + 1);
        }
        Ok(())
    }
}
