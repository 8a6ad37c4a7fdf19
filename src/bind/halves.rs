//! One port whose writes and reads come through two interfaces or records, as in `s_axi_wr` and `s_axi_rd`.

use rustc_hash::FxHashMap;

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::names::{self, Frame};
use super::steering::Steer;
use crate::check::Shape;

/// Each call, and the words that name its half of a port.
const HALVES: [(&str, [&str; 3]); 2] = [("write", ["w", "wr", "write"]), ("read", ["r", "rd", "read"])];

/// The call after which the last part of `frame` is named, and the frame without that word.
fn split(frame: &Frame) -> Option<(&'static str, Frame)> {
    let path = frame.before.trim_end_matches('.');
    let start = path.rfind('.').map_or(0, |dot| dot + 1);
    let words = names::words(&path[start..]).map(|word| word.start + start..word.end + start);
    let named = words.filter_map(|word| {
        let is_it = |it: &&str| it.eq_ignore_ascii_case(&path[word.clone()]);
        Some((HALVES.iter().find(|(_, words)| words.iter().any(is_it))?.0, word))
    });
    let (call, word) = named.last()?;
    let (head, tail) = (&frame.before[..word.start], &frame.before[word.end..]);
    let before = match head.strip_suffix('_') {
        Some(head) => format!("{head}{tail}"),
        None => format!("{head}{}", tail.strip_prefix(['_', '.']).unwrap_or(tail)),
    };
    Some((call, Frame { before, after: frame.after.clone() }))
}

/// If `frame` is named as a half of a port of `shape`, the channels of that half.
///
/// An interface in a waveform shows all its signals, also those that the half leaves unconnected.
pub fn channels(shape: &Shape, frame: &Frame) -> Option<Vec<usize>> {
    let (call, _) = split(frame)?;
    let sets = shape.calls().into_iter().zip(shape.channel_sets());
    let (own, others): (Vec<_>, Vec<_>) = sets.partition(|(name, _)| name.starts_with(call));
    let own: Vec<_> = own.into_iter().flat_map(|(_, set)| set).copied().collect();
    let is_apart = others.iter().all(|(_, set)| set.iter().all(|channel| !own.contains(channel)));
    (is_apart && !own.is_empty()).then_some(own)
}

/// The ports that pairs of `candidates` make. Halves that are plain signals stay two ports.
pub fn joined<'s>(catalog: &Catalog, candidates: &[Candidate<'s>], steer: &Steer) -> Vec<Candidate<'s>> {
    let (mut seen, mut joined) = (FxHashMap::<Frame, Vec<&Candidate>>::default(), Vec::new());
    for half in candidates.iter().filter(|it| it.is_whole() && it.has_fields) {
        let Some((_, frame)) = split(&half.frame) else { continue };
        let earlier = seen.entry(frame.keys()).or_default();
        for other in earlier.iter() {
            let pairs = || half.signals.iter().zip(&other.signals);
            let is_constant = |signal: usize| catalog.slice_of(signal).is_none();
            if pairs().all(|pair| !matches!(pair, (&Some(a), &Some(b)) if a != b && !is_constant(a))) {
                let signals = pairs().map(|(own, theirs)| theirs.or(*own)).collect();
                let (frame, literal) = (frame.clone(), frame.clone());
                let mut whole = Candidate { signals, frame, literal, is_assembled: true, ..(*other).clone() };
                whole.judge(catalog, &whole.wanted_widths(catalog, steer));
                joined.extend(whole.is_whole().then_some(whole));
            }
        }
        earlier.push(half);
    }
    joined
}
