//! Calls and their arguments as programs see them, and the way between those and the frames of the engine.

mod args;
mod fit;

pub use args::Args;
pub(crate) use fit::{fit_answer, fit_call, limbs};

use crate::bind::Port;
use crate::ir::{self, Frame, Param, ParamKind, Signature, Word};
use crate::matcher::{self, Call, Record};
use crate::memory::{DATA, STROBE};

/// The argument of a stream that says which bytes of `data` are there.
const KEEP: &str = "keep";

/// One call of a protocol or transaction, as it ran on a port.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transaction {
    /// The port's name.
    pub port: String,
    /// The call's name, such as `write`.
    pub name: String,
    /// Each argument's name and value, in the order of the spec.
    pub args: Vec<(String, Value)>,
    /// The first cycle that it occupies.
    pub start: u64,
    /// The last cycle that it occupies, or `None` if a reset or the end of the run cut it off.
    pub end: Option<u64>,
    /// The bytes in each element of `data`, and the argument that has a bit for each of them.
    lanes: (u32, Option<&'static str>),
}

/// The value of an argument.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// A bit-vector as hex digits, with no prefix, and `x` for a digit that has an unknown bit.
    Bits(String),
    /// A `uint`. In [`Args`], any number that fits.
    Count(u64),
    /// A sequence.
    List(Vec<Value>),
    /// Nothing determined it. In [`Args`], it is `_`.
    Unknown,
    /// Only in [`Args`]: a bit-vector or a sequence of them, lowest byte first. If the bytes end within an element of
    /// `data`, they also set `keep` or `strb`.
    Bytes(Vec<u8>),
}

/// The parameter that has a bit for each byte of `data`, and its name.
fn enables(signature: &Signature) -> Option<(&'static str, &Param)> {
    let bytes = signature.param(DATA)?.width.div_ceil(8);
    let named = [KEEP, STROBE].into_iter().filter_map(|name| Some((name, signature.param(name)?)));
    named.into_iter().find(|(_, param)| param.width == bytes && param.fixed.is_none())
}

impl Transaction {
    /// The argument called `name`.
    pub fn arg(&self, name: &str) -> Option<&Value> {
        self.args.iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }

    /// The bytes of `data` that `keep` or `strb` enables, lowest first. `None` if there is no `data`, or one of those
    /// bytes is unknown.
    pub fn bytes(&self) -> Option<Vec<u8>> {
        let (count, enables) = (self.lanes.0 as usize, self.lanes.1.and_then(|name| self.arg(name)));
        let mut bytes = Vec::new();
        for (beat, element) in self.arg(DATA)?.elements().iter().enumerate() {
            let enabled = match enables.map(Value::elements) {
                Some(each) => Some(each.get(beat).or(each.first())?.words()?),
                None => None,
            };
            let words = element.words().unwrap_or_else(|| vec![Word::open(u64::MAX); count.div_ceil(8)]);
            let part = |words: &[Word], bit: usize, width: u32| {
                let Word { value, unknown } = words.get(bit / 64).copied().unwrap_or_default();
                Word { value: value >> (bit % 64), unknown: unknown >> (bit % 64) }
                    .masked(ir::mask(width))
                    .get()
            };
            for lane in 0..count {
                if enabled.as_ref().map_or(Some(1), |enabled| part(enabled, lane, 1))? == 1 {
                    bytes.push(part(&words, 8 * lane, 8)? as u8);
                }
            }
        }
        Some(bytes)
    }

    pub(crate) fn new(record: &Record, ports: &[Port]) -> Self {
        let cycles = (record.timing.start.cycle, record.timing.end.map(|end| end.cycle));
        Self::of(&ports[record.port], record.call, record.frame, cycles)
    }

    fn of(port: &Port, call: Call, frame: &Frame, (start, end): (u64, Option<u64>)) -> Self {
        let signature = call.signature(&port.interface);
        let params = signature.params.iter().filter(|param| !param.is_hidden);
        let bytes = signature.param(DATA).map_or(0, |data| data.width.div_ceil(8));
        Self {
            port: port.name.clone(),
            name: call.name(&port.interface),
            args: params.map(|param| (param.name.clone(), Value::new(param, frame))).collect(),
            start,
            end,
            lanes: (bytes, enables(signature).map(|(name, _)| name)),
        }
    }

    /// With 0 in the lanes of `data` that are not enabled. The spec ignores those, and a program wants a number.
    pub(crate) fn for_program(port: &Port, call: Call, frame: &Frame, cycles: (u64, Option<u64>)) -> Self {
        let signature = call.signature(&port.interface);
        let beats = |data: &Param| 0..data.length(frame).unwrap_or(0);
        let has_gaps = |data: &&Param| beats(data).any(|beat| !data.element(frame, beat).all(Word::is_known));
        let (Some(data), Some((_, enables))) = (signature.param(DATA).filter(has_gaps), enables(signature))
        else {
            return Self::of(port, call, frame, cycles);
        };
        let mut filled = frame.clone();
        for beat in beats(data) {
            let enabled: Vec<Word> = enables.element(frame, beat).collect();
            let mut words: Vec<Word> = data.element(frame, beat).collect();
            for lane in
                (0..enables.width as usize).filter(|lane| enabled[lane / 64].most() >> (lane % 64) & 1 == 0)
            {
                words[lane / 8].unknown &= !(0xff << (lane % 8 * 8));
            }
            data.set_element(&mut filled, beat, words);
        }
        Self::of(port, call, &filled, cycles)
    }
}

impl Value {
    /// The number, if this is one that is wholly known and fits.
    pub fn to_u64(&self) -> Option<u64> {
        match self {
            Value::Bits(digits) => u64::from_str_radix(digits, 16).ok(),
            Value::Count(count) => Some(*count),
            Value::List(_) | Value::Unknown | Value::Bytes(_) => None,
        }
    }

    pub(crate) fn of_words(words: &[u64]) -> Self {
        Value::Bits(ir::hex(words.iter().map(|&word| Word::known(word))))
    }

    fn new(param: &Param, frame: &Frame) -> Self {
        let element = |index| match param.kind {
            _ if param.is_open(frame, index) => Value::Unknown,
            ParamKind::Count => Value::Count(frame.word(param.slot).value),
            _ => Value::Bits(ir::hex(param.element(frame, index))),
        };
        match matcher::printed_length(param, frame) {
            _ if !param.is_list() => element(0),
            Some(length) => Value::List((0..length).map(element).collect()),
            None => Value::Unknown,
        }
    }

    fn elements(&self) -> &[Value] {
        if let Value::List(elements) = self { elements } else { std::slice::from_ref(self) }
    }

    /// The words of a number, lowest first.
    fn words(&self) -> Option<Vec<Word>> {
        let from_digits = |digits: &[u8]| {
            digits.iter().try_fold(Word::default(), |Word { value, unknown }, &digit| match digit {
                b'x' | b'X' => Some(Word { value: value << 4, unknown: unknown << 4 | 0xf }),
                _ => Some(Word {
                    value: value << 4 | u64::from(char::from(digit).to_digit(16)?),
                    unknown: unknown << 4,
                }),
            })
        };
        let from_bytes =
            |bytes: &[u8]| Word::known(bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)));
        match self {
            Value::Bits(digits) if !digits.is_empty() => {
                digits.as_bytes().rchunks(16).map(from_digits).collect()
            }
            Value::Count(count) => Some(vec![Word::known(*count)]),
            Value::Bytes(bytes) => Some(bytes.chunks(8).map(from_bytes).collect()),
            Value::Bits(_) | Value::List(_) | Value::Unknown => None,
        }
    }
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Value::Count(number)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(elements: Vec<T>) -> Self {
        Value::List(elements.into_iter().map(Into::into).collect())
    }
}
