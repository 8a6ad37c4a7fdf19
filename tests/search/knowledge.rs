//! What one thread knows of its arguments, bit by bit, and how an equation adds to that.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::spec::Type;

#[derive(Clone, Copy, PartialEq)]
pub enum Bit {
    Is(bool),
    /// Depends on an argument that is not known yet.
    Open,
    /// An x in the waveform.
    X,
}

/// Least significant first.
pub type Bits = Vec<Bit>;

pub fn bits_of(value: usize, width: usize) -> Bits {
    (0..width).map(|index| Bit::Is(value >> index & 1 == 1)).collect()
}

pub fn number(bits: &[Bit]) -> Option<usize> {
    bits.iter().rev().try_fold(0, |sum, bit| match bit {
        Bit::Is(one) => Some(sum * 2 + usize::from(*one)),
        _ => None,
    })
}

fn is_open(bits: &[Bit]) -> bool {
    bits.iter().all(|bit| *bit == Bit::Open)
}

/// Why a thread cannot go on.
pub enum Stop {
    Dies,
    /// The language leaves the outcome open, so the whole case proves nothing.
    Unspecified,
}

pub fn require(condition: bool, otherwise: Stop) -> Result<(), Stop> {
    if condition { Ok(()) } else { Err(otherwise) }
}

/// Parameter, element (0 for a scalar) and bit.
pub type Place = (usize, usize, usize);

/// An expression with all but the arguments fixed to what it was when the statement ran.
#[derive(Clone, PartialEq)]
pub enum Term {
    Literal(Bits),
    Fixed(Bits),
    /// A pin of this width that has been wholly x since the file began.
    Undriven(usize),
    Argument(Vec<Place>),
    Not(Box<Term>),
    Concat(Box<Term>, Box<Term>),
    Sum(Box<Term>, Box<Term>),
}

impl Term {
    pub fn any(&self, test: fn(&Term) -> bool) -> bool {
        test(self)
            || match self {
                Term::Not(of) => of.any(test),
                Term::Concat(a, b) | Term::Sum(a, b) => a.any(test) || b.any(test),
                _ => false,
            }
    }

    fn places(&self) -> Vec<Place> {
        match self {
            Term::Argument(places) => places.clone(),
            Term::Not(of) => of.places(),
            Term::Concat(a, b) | Term::Sum(a, b) => [a.places(), b.places()].concat(),
            _ => Vec::new(),
        }
    }

    pub fn has_x(&self) -> bool {
        self.any(|term| {
            matches!(term, Term::Undriven(_)) || matches!(term, Term::Fixed(b) if b.contains(&Bit::X))
        })
    }
}

/// A `uint`, or the length of a sequence.
#[derive(Clone, Copy)]
pub enum Length {
    AtLeast(usize),
    Exactly(usize),
}

#[derive(Clone)]
pub struct Knowledge {
    bits: BTreeMap<Place, bool>,
    pub lengths: BTreeMap<usize, Length>,
    pub unsolved: Vec<(Term, Term)>,
    /// The bits of terms that met an x in this cycle while they were open.
    met_x: Vec<(Term, usize)>,
}

impl Knowledge {
    pub fn new() -> Self {
        Self { bits: BTreeMap::new(), lengths: BTreeMap::new(), unsolved: Vec::new(), met_x: Vec::new() }
    }

    pub fn value(&self, term: &Term) -> Result<Bits, Stop> {
        Ok(match term {
            Term::Literal(bits) | Term::Fixed(bits) => bits.clone(),
            Term::Undriven(width) => vec![Bit::X; *width],
            Term::Argument(places) => places.iter().map(|place| self.bit(*place)).collect(),
            Term::Not(of) => invert(&self.value(of)?),
            Term::Concat(high, low) => [self.value(low)?, self.value(high)?].concat(),
            Term::Sum(a, b) => {
                let (a, b) = (self.value(a)?, self.value(b)?);
                match (number(&a), number(&b)) {
                    (Some(x), Some(y)) => bits_of(x + y, a.len()),
                    (Some(0), _) => b,
                    (_, Some(0)) => a,
                    _ if is_open(&a) || is_open(&b) => vec![Bit::Open; a.len()],
                    // Some bits of the sum may follow from the addends' known bits, or may not.
                    _ => return Err(Stop::Unspecified),
                }
            }
        })
    }

    fn bit(&self, place: Place) -> Bit {
        self.bits.get(&place).map_or(Bit::Open, |one| Bit::Is(*one))
    }

    pub fn impose(&mut self, a: Term, b: Term) -> Result<(), Stop> {
        match (a.has_x(), b.has_x()) {
            (false, false) => self.unsolved.push((a, b)),
            (true, false) => self.match_with_x(a, b)?,
            (false, true) => self.match_with_x(b, a)?,
            (true, true) => return Err(Stop::Unspecified),
        }
        loop {
            let known_before = self.bits.len();
            for (a, b) in std::mem::take(&mut self.unsolved) {
                self.learn(&a, &self.value(&b)?)?;
                self.learn(&b, &self.value(&a)?)?;
                match (number(&self.value(&a)?), number(&self.value(&b)?)) {
                    (Some(x), Some(y)) => require(x == y, Stop::Dies)?,
                    _ => self.unsolved.push((a, b)),
                }
            }
            if self.bits.len() == known_before {
                return Ok(());
            }
        }
    }

    fn match_with_x(&mut self, pin: Term, other: Term) -> Result<(), Stop> {
        require(!other.any(|term| matches!(term, Term::Sum(..))), Stop::Unspecified)?;
        let seen = match (&pin, &other) {
            (Term::Undriven(width), Term::Literal(_)) => bits_of(0, *width),
            (Term::Undriven(_), Term::Argument(_)) | (Term::Fixed(_), _) => self.value(&pin)?,
            _ => return Err(Stop::Unspecified),
        };
        let expected = self.value(&other)?;
        for index in (0..seen.len()).filter(|&index| seen[index] == Bit::X) {
            require(expected[index] == Bit::Open, Stop::Dies)?;
            self.met_x.push((other.clone(), index));
        }
        self.learn(&other, &seen)
    }

    /// The language names the least that must be deduced. Cases in which more would be right too are set aside.
    pub fn end_cycle(&mut self) -> Result<(), Stop> {
        // Unsolved equations that share an unknown bit may contradict or solve one another.
        let mut seen = BTreeMap::new();
        for equation in &self.unsolved {
            let places = [equation.0.places(), equation.1.places()].concat();
            for place in places.into_iter().filter(|place| self.bit(*place) == Bit::Open) {
                require(*seen.entry(place).or_insert(equation) == equation, Stop::Unspecified)?;
            }
        }
        // A bit that met both an x and a value in this cycle lives or dies by the order of the two.
        for (term, index) in std::mem::take(&mut self.met_x) {
            require(self.value(&term)?[index] == Bit::Open, Stop::Unspecified)?;
        }
        Ok(())
    }

    fn learn(&mut self, term: &Term, target: &[Bit]) -> Result<(), Stop> {
        let known = || target.iter().enumerate().filter_map(|(i, bit)| Some((i, number(&[*bit])? == 1)));
        match term {
            Term::Literal(bits) | Term::Fixed(bits) => {
                require(known().all(|(index, one)| bits[index] == Bit::Is(one)), Stop::Dies)
            }
            Term::Undriven(_) => Err(Stop::Unspecified),
            Term::Argument(places) => {
                require(known().all(|(i, one)| *self.bits.entry(places[i]).or_insert(one) == one), Stop::Dies)
            }
            Term::Not(of) => self.learn(of, &invert(target)),
            Term::Concat(high, low) => {
                let (low_bits, high_bits) = target.split_at(self.value(low)?.len());
                self.learn(low, low_bits)?;
                self.learn(high, high_bits)
            }
            Term::Sum(a, b) => {
                let (addend, rest) = match (number(&self.value(a)?), number(&self.value(b)?)) {
                    (Some(addend), _) => (addend, b),
                    (_, Some(addend)) => (addend, a),
                    // Low bits may follow from the known bits of one addend.
                    _ => {
                        return require(
                            is_open(&self.value(a)?) && is_open(&self.value(b)?),
                            Stop::Unspecified,
                        );
                    }
                };
                match number(target) {
                    Some(sum) => self.learn(rest, &bits_of(sum.wrapping_sub(addend), target.len())),
                    None if addend == 0 => self.learn(rest, target),
                    None => require(is_open(target), Stop::Unspecified),
                }
            }
        }
    }

    /// The arguments as `--format jsonl` spells them.
    pub fn arguments(&self, params: &[Type]) -> Value {
        let argument = |param: usize| match (params[param], self.lengths.get(&param)) {
            (Type::Bits(width), _) => self.hex(param, 0, width),
            (Type::Uint, Some(Length::Exactly(count))) => json!(count),
            (Type::Sequence { width, .. }, Some(Length::Exactly(length))) => {
                (0..*length).map(|element| self.hex(param, element, width)).collect()
            }
            (Type::Sequence { at_least: 0, .. }, _) => json!([]),
            _ => Value::Null,
        };
        Value::Object((0..params.len()).map(|param| (format!("p{param}"), argument(param))).collect())
    }

    fn hex(&self, param: usize, element: usize, width: usize) -> Value {
        let bits: Bits = (0..width).map(|index| self.bit((param, element, index))).collect();
        if is_open(&bits) {
            return Value::Null;
        }
        let digit = |bits| number(bits).map_or("x".to_owned(), |value| format!("{value:x}"));
        let digits: String = bits.chunks(4).rev().map(digit).collect();
        let digits = digits.trim_start_matches('0');
        json!(format!("0x{}", if digits.is_empty() { "0" } else { digits }))
    }
}

fn invert(bits: &[Bit]) -> Bits {
    bits.iter().map(|bit| if let Bit::Is(one) = bit { Bit::Is(!one) } else { *bit }).collect()
}
