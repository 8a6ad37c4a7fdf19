//! What the answering side does to its pins before a node reads them, worked out once for each node.

use crate::ir::{
    Action, Expr, Frame, Interface, NodeId, Number, Pins, Protocol, SlotId, Table, WordId, mask,
};

/// Pins of at most this many bits in all are tried at every value.
const MOST_TRIED_BITS: u32 = 8;
const MOST_WAYS: usize = 1 << MOST_TRIED_BITS;

pub enum Move {
    /// The node reads none of our pins.
    None,
    /// An assertion says what this word must be.
    Put(WordId),
    /// A guard or an assertion holds in one of these ways.
    Pick(Ways),
    /// The sides of an assertion, in which each pin word is the slot that lies so far past the call's own.
    Solve(Vec<WordId>, [Expr; 2]),
    /// Any value will do for these words.
    Any(Vec<WordId>),
}

/// Values to try on some words, those with the fewest bits set first.
pub struct Ways {
    pub words: Vec<WordId>,
    pub values: Vec<Vec<u64>>,
    /// For a guard that reads nothing else, its value in each way. Otherwise empty.
    pub guard_values: Vec<Option<u64>>,
}

/// For each word of a port, the bits that the answering side owns.
pub fn owned_bits(interface: &Interface) -> Vec<u64> {
    let bits = |pin: &crate::ir::Pin| {
        let is_input = pin.is_input;
        crate::ir::limb_masks(pin.width).map(move |mask| if is_input { 0 } else { mask })
    };
    interface.pins.iter().flat_map(bits).collect()
}

/// The words among `owned` that `exprs` read.
pub fn words_read<'e>(exprs: impl IntoIterator<Item = &'e Expr>, owned: &[u64]) -> Vec<WordId> {
    let word = |leaf| if let Expr::Pin(word) = leaf { Some(word) } else { None };
    crate::ir::leaves_of(exprs).into_iter().filter_map(word).filter(|&word| owned[word] != 0).collect()
}

impl Move {
    pub fn of(protocol: &Protocol, table: &Table, node: NodeId, owned: &[u64]) -> Self {
        let (action, reads) = (&table.nodes[node].action, table.effects(node).reads);
        let words = words_read(reads.iter().copied(), owned);
        if words.is_empty() {
            return Move::None;
        }
        if let Action::Guard { guard, .. } | Action::Await(guard) = action {
            return Move::Pick(Ways::of_guard(words, guard, owned));
        }
        let Action::Assert { seen, expected, .. } = action else { return Move::Any(words) };
        if matches!(seen, Expr::Pin(word) if words == [*word]) && words_read([expected], owned).is_empty() {
            return Move::Put(words[0]);
        }
        let is_narrow = words.iter().map(|&word| owned[word].count_ones()).sum::<u32>() <= MOST_TRIED_BITS;
        if is_narrow || [seen, expected].iter().any(|side| matches!(side, Expr::Equal(_) | Expr::All(_))) {
            return Move::Pick(Ways::new(words, &[seen, expected], owned));
        }
        let first = protocol.signature.blank.words.len();
        let mut as_slot = |leaf: &Expr| match leaf {
            Expr::Pin(word) => Expr::Argument(SlotId::new(first + word.index())),
            _ => leaf.clone(),
        };
        Move::Solve(words, [seen, expected].map(|side| side.freeze(&mut as_slot)))
    }

    pub fn words(&self) -> &[WordId] {
        match self {
            Move::None => &[],
            Move::Put(word) => std::slice::from_ref(word),
            Move::Pick(Ways { words, .. }) | Move::Solve(words, _) | Move::Any(words) => words,
        }
    }
}

impl Ways {
    fn new(words: Vec<WordId>, exprs: &[&Expr], owned: &[u64]) -> Self {
        let (mut literals, mut shifts) = (vec![0, 1, u64::MAX], vec![0]);
        exprs.iter().for_each(|expr| landmarks(expr, &mut literals, &mut shifts));
        let mut values = vec![Vec::new()];
        for &word in words.iter().rev() {
            // A wide pin is tried at the values that the expression names, and beside them.
            let near = literals.iter().flat_map(|&it| [it, it.wrapping_add(1), it.wrapping_sub(1)]);
            let mut own: Vec<u64> = match owned[word] <= mask(MOST_TRIED_BITS) {
                true => (0..=owned[word]).collect(),
                false => {
                    near.flat_map(|it| shifts.iter().map(move |shift| it << shift & owned[word])).collect()
                }
            };
            own.sort_unstable();
            own.dedup();
            let with =
                |rest: &Vec<u64>| own.iter().map(|&value| [&[value], &rest[..]].concat()).collect::<Vec<_>>();
            values = values.iter().flat_map(with).collect();
            values.sort_by_key(|way| way.iter().map(|value| value.count_ones()).sum::<u32>());
            values.truncate(4 * MOST_WAYS);
        }
        Self { words, values, guard_values: Vec::new() }
    }

    fn of_guard(words: Vec<WordId>, guard: &Expr, owned: &[u64]) -> Self {
        let mut ways = Self::new(words, &[guard], owned);
        if !guard.reads(|leaf| !matches!(leaf, Expr::Pin(word) if ways.words.contains(word))) {
            let mut values = vec![0; owned.len()];
            let value = |way: &Vec<u64>| {
                ways.words.iter().zip(way).for_each(|(&word, &value)| values[word] = value);
                guard.eval(&Frame::default(), &Pins { values: &values, ..Pins::NONE }).get()
            };
            ways.guard_values = ways.values.iter().map(value).collect();
        }
        ways
    }
}

/// Adds the literals of `expr`, and the bits at which its slices start.
fn landmarks(expr: &Expr, literals: &mut Vec<u64>, shifts: &mut Vec<u32>) {
    let mut visit = |parts: &[Expr]| parts.iter().for_each(|part| landmarks(part, literals, shifts));
    match expr {
        Expr::Const(word) => literals.push(word.value),
        Expr::Slice { of, low, .. } => {
            visit(std::slice::from_ref(of));
            shifts.push(*low);
        }
        Expr::Concat { high, low, .. } => visit(&[Expr::clone(high), Expr::clone(low)]),
        Expr::Not(bit) => visit(std::slice::from_ref(bit)),
        Expr::Equal(parts) => visit(&parts[..]),
        Expr::All(parts) => visit(parts),
        Expr::Choose(parts) => visit(&parts[..]),
        Expr::Number { number, .. } => number_landmarks(number, literals, shifts),
        Expr::Pin(_)
        | Expr::Argument(_)
        | Expr::Local(_)
        | Expr::Last(_)
        | Expr::Element { .. }
        | Expr::State(_)
        | Expr::Known(_)
        | Expr::Add(_) => {}
    }
}

fn number_landmarks(number: &Number, literals: &mut Vec<u64>, shifts: &mut Vec<u32>) {
    match number {
        Number::Const(value) => literals.push(*value as u64),
        Number::Bits(bits) => landmarks(bits, literals, shifts),
        Number::Binary(_, parts) => parts.iter().for_each(|part| number_landmarks(part, literals, shifts)),
        Number::Choose(parts) => parts.iter().for_each(|part| number_landmarks(part, literals, shifts)),
        Number::Length { .. } => {}
    }
}
