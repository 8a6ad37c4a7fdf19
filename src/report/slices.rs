//! The slices of one port in a Perfetto timeline.
//!
//! A slice lasts to the end of its last cycle, but a transaction tells only when that cycle was sampled. So a slice
//! is held back until a later one starts, which shows how long a cycle is and how far the slice may reach.

use std::collections::VecDeque;
use std::io::Write;

use crate::ir::Moment;
use crate::matcher::{Timing, Tracks};

/// Bounds the memory that waits behind one long transaction.
const MOST_HELD: usize = 1 << 16;

#[derive(Clone)]
pub struct Slices {
    microseconds_per_unit: f64,
    tracks: Tracks,
    first_track: u64,
    held: VecDeque<Slice>,
    /// The shortest cycle seen.
    period: Option<u64>,
}

#[derive(Clone)]
struct Slice {
    /// Its JSON object, but for the times.
    text: Vec<u8>,
    start: Moment,
    end: Moment,
}

impl Slices {
    pub fn new(seconds_per_unit: f64) -> Self {
        Self {
            microseconds_per_unit: seconds_per_unit * 1e6,
            tracks: Tracks::default(),
            first_track: 1,
            held: VecDeque::new(),
            period: None,
        }
    }

    /// `text` is an open JSON object with the name and the arguments.
    pub fn add(&mut self, mut text: Vec<u8>, timing: &Timing, out: &mut Vec<u8>) {
        let (start, end) = (timing.start, timing.end.unwrap_or(timing.start));
        let since_last = self.held.back().and_then(|last| Moment::period(last.start, start));
        self.period = [self.period, since_last, Moment::period(start, end)].into_iter().flatten().min();
        let track = self.first_track + self.tracks.place(timing) as u64;
        let unfinished = if timing.end.is_none() { r#","cat":"unfinished""# } else { "" };
        _ = write!(text, r#","tid":{track}{unfinished}"#);
        self.held.push_back(Slice { text, start, end });
        while self.held[0].end.cycle < start.cycle || self.held.len() > MOST_HELD {
            self.write_first(out);
        }
    }

    /// Writes all that is held. What follows goes on the tracks of `next_trace`.
    pub fn flush(&mut self, next_trace: u64, out: &mut Vec<u8>) {
        while !self.held.is_empty() {
            self.write_first(out);
        }
        let first_free = self.first_track + std::mem::take(&mut self.tracks).len() as u64;
        self.first_track = first_free.max(next_trace * 1000 + 1);
    }

    fn write_first(&mut self, out: &mut Vec<u8>) {
        let Some(Slice { text, start, end }) = self.held.pop_front() else { return };
        let next = self.held.get(self.held.partition_point(|other| other.start.cycle <= end.cycle));
        let room = next.map_or(u64::MAX, |next| next.start.time.saturating_sub(end.time));
        // With one moment to go by, take it that the first edge came half a cycle after time 0.
        let period = self.period.unwrap_or((start.time as f64 / (start.cycle as f64 + 0.5)).ceil() as u64);
        let length = (end.time - start.time).saturating_add(period.min(room).max(1));
        let [at, length] = [start.time, length].map(|time| time as f64 * self.microseconds_per_unit);
        out.extend_from_slice(&text);
        _ = write!(out, r#","ts":{at:.9},"dur":{length:.9}}}"#);
    }
}
