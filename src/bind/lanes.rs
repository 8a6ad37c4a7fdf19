//! Several ports packed in each vector, as in `s_axis_tvalid[1:0]` and `s_axis_tdata[15:0]`. Each is a lane.
//!
//! A pin of one bit whose signal is wider tells how many there are. Lanes may share signals, as the subordinates of
//! an APB bridge share all that it sends but `psel`.

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::names::{self, Frame};
use super::search::Search;
use super::steering::Steer;
use super::view::Slice;

const MOST_LANES: u32 = 256;

/// How to cut a candidate into lanes.
pub struct Plan<'s> {
    packed: Candidate<'s>,
    /// For each pin, whether its signal is cut, and not shared.
    cuts: Vec<bool>,
    /// For each lane, its number, and for each pin its element of an array.
    lanes: Vec<(i64, Vec<Option<usize>>)>,
}

pub fn plan<'s>(search: &mut Search<'_, 's>, packed: &Candidate<'s>) -> Option<Plan<'s>> {
    let (catalog, steer, pins) = (search.catalog, search.steer, &packed.shape.pins);
    if packed.problems.is_empty() {
        return None;
    }
    let found = packed.found_widths(catalog);
    let wanted = search.widths(&found).to_vec();
    let is_bit = |pin: usize| wanted.get(pin) == Some(&1) && !pins[pin].is_optional;
    let first = (0..pins.len()).find(|&pin| is_bit(pin) && found[pin].is_some_and(|width| width > 1))?;
    let vector = &catalog.signals[packed.signals[first]?];
    let count = Some(vector.width).filter(|&count| count <= MOST_LANES)?;

    let elements = |number: i64| {
        let Frame { before, after } = packed.frame.clone();
        (number, search.at(&[Frame { before, after: format!("{after}[{number}]") }]).signals)
    };
    let lanes: Vec<_> = (vector.low.into()..).take(count as usize).map(elements).collect();

    // If a bit that goes the same way as the first is shared, so are the addresses and the data that go that way.
    let goes_along = |pin: usize| pins[pin].is_input == pins[first].is_input;
    let is_all_cut = !(0..pins.len()).any(|pin| goes_along(pin) && is_bit(pin) && found[pin] == Some(1));
    for cuts_answers in [true, false] {
        let is_cut = |pin: usize| {
            let is_own = steer.map(&pins[pin].names).is_some_and(|map| map.port.is_some());
            let is_wide = found[pin].is_some_and(|width| width.is_multiple_of(count));
            let is_cut = if goes_along(pin) { is_all_cut } else { cuts_answers };
            is_wide && !is_own && (is_cut || wanted[pin] == 1)
        };
        let cuts: Vec<_> = (0..pins.len()).map(is_cut).collect();
        let width = |pin: usize| match found[pin] {
            Some(width) => Some(if cuts[pin] { width / count } else { width }),
            None => lanes[0].1[pin].map(|element| catalog.signals[element].width),
        };
        let widths: Vec<_> = (0..pins.len()).map(width).collect();
        let wanted = search.widths(&widths);
        if !wanted.is_empty() && widths.iter().zip(wanted).all(|(own, &it)| own.is_none_or(|own| own == it)) {
            return Some(Plan { packed: packed.clone(), cuts, lanes });
        }
    }
    None
}

impl<'s> Plan<'s> {
    pub fn cut(self, catalog: &mut Catalog, steer: &Steer) -> Vec<Candidate<'s>> {
        let (count, mut candidates) = (self.lanes.len() as u32, Vec::new());
        for (place, (number, elements)) in (0..).zip(self.lanes) {
            let mut lane = Candidate { is_assembled: true, anchor: None, ..self.packed.clone() };
            for (pin, (signal, element)) in lane.signals.iter_mut().zip(elements).enumerate() {
                match *signal {
                    Some(whole) if self.cuts[pin] => *signal = part(catalog, whole, place, count),
                    Some(whole) => lane.shared.push(whole),
                    None => *signal = element,
                }
            }
            lane.anchor = lane.signals.iter().flatten().copied().find(|signal| !lane.shared.contains(signal));
            lane.frame = numbered(&self.packed.frame, number);
            lane.literal = numbered(&self.packed.literal, number);
            lane.judge(catalog, &lane.wanted_widths(catalog, steer));
            candidates.push(lane);
        }
        candidates
    }
}

/// One of `count` equal parts of `signal`, counted from its lowest index.
fn part(catalog: &mut Catalog, signal: usize, place: u32, count: u32) -> Option<usize> {
    let whole = catalog.slice_of(signal)?;
    let (width, declared) = (whole.width / count, &catalog.signals[whole.of]);
    let offset = whole.offset + width * if declared.ascends { count - 1 - place } else { place };
    let index = |bit: u32| {
        i64::from(declared.low) + i64::from(if declared.ascends { declared.width - 1 - bit } else { bit })
    };
    let element = i64::from(declared.low) + i64::from(place);
    let indexes = match catalog.select(whole.of, element, element) == Some((offset, width)) {
        true => format!("[{element}]"),
        false => format!("[{}:{}]", index(offset + width - 1), index(offset)),
    };
    Some(catalog.add_slice(Slice { offset, width, ..whole }, &indexes))
}

fn numbered(frame: &Frame, number: i64) -> Frame {
    match names::has_key(&frame.after) {
        true => Frame { before: frame.before.clone(), after: format!("{}[{number}]", frame.after) },
        false => Frame { before: format!("{}[{number}]", frame.path()), after: String::new() },
    }
}
