//! Rules out calls that their demands let start, but that the narrow pins of a cycle are enough to end within it.
//!
//! A burst and a single transfer may differ only in a rule on a control pin. Each call is tried once for each value of
//! such pins, with all others unknown. What contradicts those few bits contradicts every cycle that has them.

use rustc_hash::FxHashMap;

use super::search::Sample;
use crate::ir::{
    ChannelId, FaultKind, Interface, Moment, Pause, Pins, Protocol, ProtocolId, Thread, WordId, limb_masks,
};

const NARROW_BITS: u32 = 3;
const MOST_KEY_BITS: u32 = 12;
/// A call with more choices than this in its first cycle is taken to pass.
const MOST_TRIALS: usize = 64;

pub(super) struct Sieve {
    /// The narrow pins, each with its width.
    narrow: Vec<(WordId, u32)>,
    /// The bits of each word of the port.
    masks: Vec<u64>,
    /// For each value of those that has been met, a bit for each protocol that cannot start.
    ruled_out: FxHashMap<u64, u64>,
}

impl Sieve {
    pub fn new(interface: &Interface, channel: ChannelId) -> Self {
        let pins = interface.pins.iter().filter(|pin| pin.channel == channel && pin.width <= NARROW_BITS);
        let narrow = pins.scan(0, |bits, pin| {
            *bits += pin.width;
            (*bits <= MOST_KEY_BITS).then_some((pin.word, pin.width))
        });
        let masks = interface.pins.iter().flat_map(|pin| limb_masks(pin.width)).collect();
        Self { narrow: narrow.collect(), masks, ruled_out: FxHashMap::default() }
    }

    /// The one call that may pass this cycle as its first, if no other can.
    #[inline(never)]
    pub fn only_call(&mut self, protocols: &[Protocol], pins: Pins) -> Option<ProtocolId> {
        let key = self
            .narrow
            .iter()
            .try_fold(0, |key, &(word, width)| Some(key << width | pins.sample(word).get()?))?;
        let ruled_out = *self.ruled_out.entry(key).or_insert_with(|| {
            let (mut values, mut unknown) = (vec![0; self.masks.len()], self.masks.clone());
            self.narrow.iter().for_each(|&(word, _)| (values[word], unknown[word]) = (pins.values[word], 0));
            let narrow = Pins { values: &values, unknown: Some(&unknown), ..Pins::NONE };
            let fails = ProtocolId::each(protocols)
                .take(u64::BITS as usize)
                .filter(|&(id, it)| !may_pass(id, it, narrow));
            fails.fold(0, |set, (id, _)| set | 1 << id.index())
        });
        let is_left = |id: ProtocolId| ruled_out.unbounded_shr(id.index() as u32) & 1 == 0;
        let mut left = ProtocolId::each(protocols).filter(|&(id, it)| is_left(id) && it.may_start(&pins));
        left.next().filter(|_| left.next().is_none()).map(|(id, _)| id)
    }
}

/// False only if each way through the first cycle comes to known bits that differ.
fn may_pass(id: ProtocolId, protocol: &Protocol, pins: Pins) -> bool {
    let (table, mut first) = (&protocol.table, Thread::default());
    first.frame.clone_from(&protocol.signature.blank);
    first.begin(id, table, Moment::default());
    let mut ways = vec![first];
    for _ in 0..MOST_TRIALS {
        let Some(mut thread) = ways.pop() else { return false };
        match thread.advance(table, &mut Sample::new(pins, protocol, 0)) {
            Ok(Pause::Choice) => {
                for (mut way, answer) in [(thread.clone(), false), (thread, true)] {
                    if way.choose(table, answer).is_err() {
                        return true;
                    }
                    ways.push(way);
                }
            }
            // Lanes that are unknown here may turn out to be off.
            Err(fault)
                if matches!(fault.kind, FaultKind::Mismatch)
                    && fault.seen.contradicts(fault.expected)
                    && table.lanes.iter().all(|(node, _)| *node != fault.node) => {}
            Ok(_) | Err(_) => return true,
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    fn only_call(pins: &[(&str, u64)]) -> Option<String> {
        let spec = crate::check::Spec::new(&[], false).unwrap();
        let interface =
            spec.shapes().iter().find(|it| it.name == "WishboneClassic").unwrap().sample().unwrap();
        let mut values = vec![0; interface.words()];
        for &(name, value) in pins {
            values[interface.pins.iter().find(|pin| pin.name == name).unwrap().word] = value;
        }
        let (protocols, pins) = (&interface.channels[0].protocols, Pins { values: &values, ..Pins::NONE });
        let only = Sieve::new(&interface, ChannelId::default()).only_call(protocols, pins)?;
        Some(protocols[only].signature.name.clone())
    }

    #[test]
    fn a_single_transfer_is_told_from_a_burst_by_its_control_pins() {
        let write = [("cyc", 1), ("stb", 1), ("we", 1), ("ack", 1), ("adr", 5), ("sel", 1)];
        assert_eq!(only_call(&write).as_deref(), Some("write"));
        assert_eq!(only_call(&[&write[..], &[("cti", 2)]].concat()).as_deref(), Some("write_burst"));
        // An error may yet end this one as a single transfer.
        assert_eq!(only_call(&[&write[..], &[("cti", 2), ("ack", 0)]].concat()), None);
    }
}
