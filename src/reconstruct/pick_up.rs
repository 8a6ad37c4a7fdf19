//! A capture may begin within a frame. What does not read from there is hidden, up to an edge from which it does.

use super::trial::{Change, Opening, Outcome};
use crate::bind::{Mask, Port};
use crate::ir::{ChannelId, PinId, Pins};

/// A line that rests for this many symbols at the start is taken to be between frames.
const RESTING_SYMBOLS: f64 = 2.5;
/// So is one from which this many calls are read before anything fails.
const CONVINCING_CALLS: u64 = 2;
/// A reading that began at a wrong edge fails within so many of the longest runs, and the right one lasts twice that.
const EARLY_RUNS: u64 = 8;

/// One channel of a port, which is tried with the others as they begin.
struct Lines<'a> {
    opening: &'a Opening,
    start: &'a Change,
    port: &'a mut Port,
    channel: ChannelId,
    words: Vec<usize>,
}

enum Finding {
    /// It begins within a frame, and reads all the same.
    Doubtful,
    /// It reads only behind these masks.
    Hidden(Vec<Mask>),
    /// It would read behind masks, but may as well have a true breach at this time.
    Suspect(u64),
}

/// Gives `port` its masks, and returns the warnings about them. `rate` is that of its symbols.
pub fn pick_up(opening: &Opening, port: &mut Port, rate: Option<u64>) -> Vec<String> {
    let (mut found, mut warnings) = (port.unclocked.clone().unwrap_or_default(), Vec::new());
    let words = port.interface.words();
    // A simulation shows its start.
    let start = opening
        .changes
        .first()
        .filter(|it| port.resets.is_empty() && it.unknown[..words].iter().all(|&bits| bits == 0));
    let Some(start) = start else { return warnings };
    for channel in (0..port.interface.channels.len()).map(ChannelId::new) {
        let pins: Vec<_> =
            PinId::each(&port.interface.pins).filter(|(_, pin)| pin.channel == channel).collect();
        let words = pins.iter().flat_map(|(_, pin)| pin.words()).collect();
        let place = if let [(only, _)] = pins[..] { &port.names[only] } else { &port.name };
        let begins = format!("the waveform begins within a frame on {place}");
        let (pace, mut lines) =
            (port.lowering.pace(opening.timescale), Lines { opening, start, port, channel, words });
        let finding = match pace {
            Some(pace) => lines.at_an_edge(pace.reach(), rate),
            None => lines.at_a_rest(),
        };
        match finding {
            None => {}
            Some(Finding::Doubtful) => {
                warnings.push(format!("{begins}, so the first call there may be misread"))
            }
            Some(Finding::Hidden(masks)) => {
                let until = opening.timescale.format(masks.first().map_or(0, |mask| mask.until));
                warnings.push(format!("{begins}, so that is read only from {until} on"));
                found.masks.extend(masks);
            }
            Some(Finding::Suspect(time)) => {
                let from = opening.timescale.format(time.saturating_add(1)).replace(' ', "");
                found.advice.push(format!("if {begins}, --from {from} leaves this out"));
            }
        }
    }
    port.unclocked = Some(found);
    warnings
}

impl Lines<'_> {
    /// Whether the channel's first idle protocol fits.
    fn rests_in(&self, change: &Change) -> bool {
        let idle =
            self.port.interface.channels[self.channel].protocols.iter().find(|it| it.signature.is_idle);
        idle.is_none_or(|idle| idle.may_start(&Pins { values: &change.values, ..Pins::NONE }))
    }

    fn hide_before(&self, change: &Change) -> Vec<Mask> {
        self.words.iter().map(|&word| Mask { word, value: change.values[word], until: change.time }).collect()
    }

    fn read(&mut self, masks: &[Mask], last: u64) -> Outcome {
        let others = (0..self.port.interface.words()).filter(|word| !self.words.contains(word));
        let others = others.map(|word| Mask { word, value: self.start.values[word], until: u64::MAX });
        self.port.unclocked.get_or_insert_default().masks = others.chain(masks.iter().copied()).collect();
        self.opening.read(self.port, last)
    }

    /// Where changes are the cycles, the pins themselves show when the first frame is over.
    fn at_a_rest(&mut self) -> Option<Finding> {
        let mut changes = self.opening.changes.iter().filter(|_| !self.rests_in(self.start));
        let rest = changes.find(|change| self.rests_in(change))?;
        match self.read(&[], rest.time) {
            Outcome { failure: Some(_), .. } => Some(Finding::Hidden(self.hide_before(rest))),
            Outcome { calls, .. } => (calls > 0).then_some(Finding::Doubtful),
        }
    }

    /// Where time makes the cycles, any edge within `reach` of the start may be a part of an earlier frame.
    fn at_an_edge(&mut self, reach: u64, rate: Option<u64>) -> Option<Finding> {
        let (opening, start, words) = (self.opening, self.start, self.words.clone());
        let after = |runs: u64| start.time.saturating_add(reach.saturating_mul(runs));
        let edges: Vec<_> =
            opening.changes_of(&words).map(|(_, new)| new).take_while(|it| it.time < after(1)).collect();
        let seconds = (edges.first()?.time - start.time) as f64 * opening.timescale.seconds();
        let Outcome { failure: Some(failure), calls, .. } = self.read(&[], after(EARLY_RUNS)) else {
            return (!self.rests_in(start) && edges.len() > 1).then_some(Finding::Doubtful);
        };
        let starts: Vec<_> = edges.iter().map(|edge| self.hide_before(edge)).collect();
        let masks =
            starts.into_iter().find(|masks| self.read(masks, after(2 * EARLY_RUNS)).failure.is_none())?;
        let has_rested = rate.is_none_or(|rate| seconds * rate as f64 >= RESTING_SYMBOLS);
        let seems_whole = self.rests_in(start) && (has_rested || calls >= CONVINCING_CALLS);
        Some(if seems_whole { Finding::Suspect(failure) } else { Finding::Hidden(masks) })
    }
}
