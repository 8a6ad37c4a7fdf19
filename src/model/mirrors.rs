//! Keeps the words of the ports that are not real in step with those of the members that they are made of.
//!
//! Several ports may lie on the same bits of an input, such as a struct and its field, and only the caller knows which
//! of them it drives. So a port goes into its member only when it has changed, and otherwise follows it.

use super::ffi::Machine;
use super::lines::Line;
use super::verilate::{Direction, Kind, Part, Port};

/// A line that still moves after so many evaluations oscillates.
const MOST_ROUNDS: usize = 8;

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

pub(super) struct Mirrors {
    inputs: Vec<Piece>,
    outputs: Vec<Piece>,
    /// The words that show inner signals, each with the machine's signal.
    inner: Vec<(usize, usize)>,
    pub lines: Vec<Line>,
    has_oscillated: bool,
}

impl Mirrors {
    /// `places` has the first word of each port, and `members` that of each member. The word `zero` is always 0.
    pub fn new(
        ports: &[Port],
        places: &[usize],
        members: &[usize],
        zero: usize,
        inner: Vec<(usize, usize)>,
        words: &mut [u64],
    ) -> Self {
        let mut mirrors =
            Self { inputs: Vec::new(), outputs: Vec::new(), inner, lines: Vec::new(), has_oscillated: false };
        for (port, &place) in ports.iter().zip(places).filter(|(port, _)| port.kind != Kind::Real) {
            for (at, part) in port.placed_parts() {
                match (port.direction, members.get(part.bits.member)) {
                    (Direction::In, None) => {}
                    (Direction::In, Some(&member)) => mirrors.inputs.extend(pieces(part, place, at, member)),
                    (_, Some(&member)) => mirrors.outputs.extend(pieces(part, place, at, member)),
                    (_, None) => mirrors.outputs.extend(pieces(part, place, at, 0).map(|piece| Piece {
                        member_word: zero,
                        member_shift: 0,
                        ..piece
                    })),
                }
            }
        }
        // A port starts at 0 even if it is inverted, but one on an inout starts released.
        for piece in &mut mirrors.inputs {
            if words[piece.member_word] != 0 {
                piece.gather(words);
            }
        }
        mirrors
    }

    /// Like [`Machine::settle`].
    #[inline(never)]
    pub fn settle(&mut self, machine: &mut Machine, picoseconds: u64, takes_inputs: bool) -> bool {
        for _ in 0..MOST_ROUNDS {
            self.lines.iter().filter(|_| takes_inputs).for_each(|line| line.feed(machine.words_mut()));
            let (runs, mut has_moved) = (self.evaluate(machine, picoseconds, takes_inputs), false);
            self.lines.iter_mut().for_each(|line| has_moved |= line.follow(machine.words_mut()));
            if !(runs && has_moved && takes_inputs) {
                return runs;
            }
        }
        if !std::mem::replace(&mut self.has_oscillated, true) {
            let time = picoseconds as f64 / 1000.0;
            machine.print(&format!(
                "warning: at {time} ns an open-drain line oscillates: its level reaches the output that pulls it\n"
            ));
        }
        true
    }

    #[inline(always)]
    fn evaluate(&mut self, machine: &mut Machine, picoseconds: u64, takes_inputs: bool) -> bool {
        if takes_inputs {
            let words = machine.words_mut();
            self.inputs.iter().for_each(|piece| piece.scatter(words));
            self.inputs.iter_mut().for_each(|piece| piece.gather(words));
        }
        let runs = machine.settle(picoseconds, takes_inputs);
        for &(word, signal) in &self.inner {
            machine.words_mut()[word] = machine.read_word(signal);
        }
        let words = machine.words_mut();
        self.outputs.iter_mut().for_each(|piece| piece.gather(words));
        runs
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

/// The part starts at the bit `at` of a port.
fn pieces(part: Part, place: usize, at: u32, member_place: usize) -> impl Iterator<Item = Piece> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let (own, there) = (at + done, part.bits.low + done);
        let width = (part.bits.width - done).min(64 - own % 64).min(64 - there % 64);
        let mask = u64::MAX.checked_shr(64 - width)?;
        let flip = if part.is_inverted { mask } else { 0 };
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
