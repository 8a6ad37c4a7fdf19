//! The accesses of each episode. They say nothing of what must come back, which is the mirror's job.

use rand::Rng;
use rand::seq::IndexedRandom;

use super::board::{Board, Cell};
use crate::registers::OnRead;

/// Chance alone makes a bit equal what was just written this many times in a row once in four billion runs.
const ECHO_ROUNDS: usize = 32;
/// Cycles between the reads that show whether a field is at rest.
const PAUSES: [u64; 4] = [1, 6, 41, 600];

#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    Read { word: usize },
    Write { word: usize, data: Vec<bool> },
    Wait(u64),
}

impl Step {
    pub fn word(&self) -> Option<usize> {
        match *self {
            Step::Read { word } | Step::Write { word, .. } => Some(word),
            Step::Wait(_) => None,
        }
    }
}

/// Leaves out the accesses that a word does not get.
struct Steps<'b> {
    board: &'b Board<'b>,
    all: Vec<Step>,
}

impl Steps<'_> {
    /// A second read shows what the first has done.
    fn read(&mut self, word: usize) {
        let readable = || self.board.tested(word).filter(|(_, item)| item.field.is_readable);
        let has_effect = readable().any(|(_, item)| item.field.on_read != OnRead::Keep);
        let reads = usize::from(readable().next().is_some()) + usize::from(has_effect);
        self.all.extend(std::iter::repeat_n(Step::Read { word }, reads));
    }

    fn write(&mut self, word: usize, choose: impl FnMut(Cell, bool) -> bool) {
        if self.board.words[word].is_written {
            self.all.push(Step::Write { word, data: self.board.data(word, choose) });
        }
    }
}

fn steps(
    board: &Board,
    words: impl IntoIterator<Item = usize>,
    mut each: impl FnMut(&mut Steps, usize),
) -> Vec<Step> {
    let mut steps = Steps { board, all: Vec::new() };
    words.into_iter().for_each(|word| each(&mut steps, word));
    steps.all
}

pub fn reset_values(board: &Board) -> Vec<Step> {
    steps(board, 0..board.words.len(), |steps, word| steps.read(word))
}

pub fn at_rest(word: usize) -> Vec<Step> {
    let later = PAUSES.into_iter().flat_map(|cycles| [Step::Wait(cycles), Step::Read { word }]);
    [Step::Read { word }].into_iter().chain(later).collect()
}

/// Whole words of each kind. No read comes first, since it could clear what the first write is to clear.
pub fn access(board: &Board, starts_active: bool) -> Vec<Step> {
    steps(board, 0..board.words.len(), |steps, word| {
        for round in 0..4 {
            steps.write(word, |_, neutral| neutral ^ starts_active ^ (round % 2 == 1));
            steps.read(word);
        }
    })
}

/// Walks one bit through each word, on a ground of the other value.
pub fn each_bit(board: &Board, is_ground_active: bool) -> Vec<Step> {
    steps(board, 0..board.words.len(), |steps, word| {
        steps.read(word);
        for (own, _) in board.tested(word).filter(|(_, item)| item.field.is_writable) {
            steps.write(word, |cell, neutral| neutral ^ is_ground_active ^ (cell.place == own.place));
            steps.read(word);
        }
    })
}

/// A march, as memories are tested: each word is read while those before it hold one value and those after it
/// the other. Both directions together show any write that reaches a second word.
pub fn march(board: &Board, is_upwards: bool) -> Vec<Step> {
    let count = board.words.len();
    let order = || (0..count).map(move |index| if is_upwards { index } else { count - 1 - index });
    let pass = |is_active: Option<bool>| {
        steps(board, order(), |steps, word| {
            steps.read(word);
            is_active.into_iter().for_each(|is_active| steps.write(word, |_, neutral| neutral ^ is_active));
        })
    };
    [Some(false), Some(true), Some(false), None].into_iter().flat_map(pass).collect()
}

/// Random values in the bits that `is_varied` picks, each read back at once.
pub fn echoes(
    board: &Board,
    word: usize,
    is_varied: impl Fn(Cell) -> bool,
    random: &mut impl Rng,
) -> Vec<Step> {
    let round = |_| {
        let data = board.data(word, |cell, neutral| if is_varied(cell) { random.random() } else { neutral });
        [Step::Write { word, data }, Step::Read { word }]
    };
    (0..ECHO_ROUNDS).flat_map(round).collect()
}

/// About `count` accesses, to a few words or to all.
pub fn mixed(board: &Board, count: usize, random: &mut impl Rng) -> Vec<Step> {
    let all: Vec<_> = (0..board.words.len()).collect();
    let few = if random.random() { all.len() } else { random.random_range(2..6) };
    let words: Vec<_> = all.choose_multiple(random, few).copied().collect();
    // Sparse writes leave something for later ones to clear.
    let density = *[0.5, 0.5, 0.1, 0.9].choose(random).unwrap_or(&0.5);
    let mut steps = steps(board, 0..count, |steps, _| {
        let word = words[random.random_range(0..words.len())];
        match random.random() {
            true => steps.read(word),
            false => steps.write(word, |_, neutral| neutral ^ random.random_bool(density)),
        }
    });
    steps.truncate(count);
    steps
}
