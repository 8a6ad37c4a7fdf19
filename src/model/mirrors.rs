//! Keeps the words of fields and views in step with those of the members that they are made of.
//!
//! Several ports may lie on the same bits of an input, such as a struct and its field, and only the caller knows which
//! of them it drives. So a port goes into its member only when it has changed, and otherwise follows it.

use super::verilate::{Direction, Kind, Origin, Port, Source, View};

/// Bits that lie within one word of a port and within one word of its member.
struct Piece {
    word: usize,
    shift: u32,
    member_word: usize,
    member_shift: u32,
    mask: u64,
    /// `mask` if the port is inverted.
    flip: u64,
    /// What the port held when the two last agreed.
    last: u64,
}

impl Piece {
    #[inline]
    fn scatter(&self, words: &mut [u64]) {
        let value = words[self.word] >> self.shift & self.mask;
        if value != self.last {
            let word = &mut words[self.member_word];
            *word = *word & !(self.mask << self.member_shift) | (value ^ self.flip) << self.member_shift;
        }
    }

    #[inline]
    fn gather(&mut self, words: &mut [u64]) {
        self.last = (words[self.member_word] >> self.member_shift & self.mask) ^ self.flip;
        let word = &mut words[self.word];
        *word = *word & !(self.mask << self.shift) | self.last << self.shift;
    }
}

#[derive(Default)]
pub(super) struct Mirrors {
    inputs: Vec<Piece>,
    outputs: Vec<Piece>,
    /// Words, each with its value.
    constants: Vec<(usize, u64)>,
}

impl Mirrors {
    /// `places` has the first word of each port, and `members` that of each member.
    pub fn new(ports: &[Port], places: &[usize], members: &[usize]) -> Self {
        let mut mirrors = Self::default();
        for (port, &place) in ports.iter().zip(places).filter(|(port, _)| port.kind != Kind::Real) {
            if let Kind::View(view @ View { of: Source::Constant { value, width }, .. }) = &port.kind {
                mirrors.constants.extend((place..).zip(constant(view, value, *width)));
            } else {
                let list =
                    if port.direction == Direction::In { &mut mirrors.inputs } else { &mut mirrors.outputs };
                list.extend(pieces(port.origin, place, members[port.origin.bits.member]));
            }
        }
        mirrors
    }

    /// Before the design takes its inputs.
    pub fn scatter(&mut self, words: &mut [u64]) {
        self.inputs.iter().for_each(|piece| piece.scatter(words));
        self.inputs.iter_mut().for_each(|piece| piece.gather(words));
    }

    /// After the design has given its outputs.
    pub fn gather(&mut self, words: &mut [u64]) {
        self.outputs.iter_mut().for_each(|piece| piece.gather(words));
        self.constants.iter().for_each(|&(word, value)| words[word] = value);
    }

    /// Sets one bit of an input, and of all the ports on it, but leaves their other changes pending.
    pub fn set_bit(&mut self, words: &mut [u64], member_word: usize, position: u32, bit: bool) {
        let with = |word: u64, position: u32, bit: bool| word & !(1 << position) | u64::from(bit) << position;
        words[member_word] = with(words[member_word], position, bit);
        for piece in self.inputs.iter_mut().filter(|piece| piece.member_word == member_word) {
            if let Some(own) = position.checked_sub(piece.member_shift).filter(|own| piece.mask >> own != 0) {
                let bit = bit != (piece.flip != 0);
                piece.last = with(piece.last, own, bit);
                words[piece.word] = with(words[piece.word], piece.shift + own, bit);
            }
        }
    }
}

fn pieces(origin: Origin, place: usize, member_place: usize) -> impl Iterator<Item = Piece> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let (own, there) = (origin.zeros_below + done, origin.bits.low + done);
        let width = (origin.bits.width - done).min(64 - own % 64).min(64 - there % 64);
        let mask = u64::MAX.checked_shr(64 - width)?;
        let flip = if origin.is_inverted { mask } else { 0 };
        done += width;
        Some(Piece {
            word: place + own as usize / 64,
            shift: own % 64,
            member_word: member_place + there as usize / 64,
            member_shift: there % 64,
            mask,
            flip,
            last: flip,
        })
    })
}

/// The words of a view of `value`.
fn constant(view: &View, value: &[u64], width: u32) -> Vec<u64> {
    let mut words = vec![0; (width + view.zeros_below).div_ceil(64) as usize];
    for (bit, own) in (0..width as usize).zip(view.zeros_below as usize..) {
        let is_set = value.get(bit / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1);
        words[own / 64] |= u64::from(is_set != view.is_inverted) << (own % 64);
    }
    words
}
