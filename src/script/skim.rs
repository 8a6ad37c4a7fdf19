//! A shortcut for the calls that fill long traces: on one line, with a name that has been seen, and plain numbers.
//!
//! It reports nothing. At anything else it gives up, and the lexer reads that statement from its start.

use super::bind_call::complete;
use crate::ir::{self, Clause, Frame, Param, ParamKind, Signature, Word};
use crate::limits;
use crate::matcher::Call;

/// Forms are tried one by one, and a set of parameters is a word.
const MOST_FORMS: usize = 64;
const MOST_PARAMS: usize = 64;

/// One way of beginning a call.
struct Form<'p> {
    /// Up to and with the `(`.
    head: Vec<u8>,
    /// The first 16 bytes of that as a number, and their mask.
    start: (u128, u128),
    port: usize,
    call: Call,
    signature: &'p Signature,
    /// A blank frame, but for the scalars whose default is a literal.
    defaults: Frame,
    /// The parameters that must be given, and the others that `defaults` cannot stand for.
    required: u64,
    derived: u64,
    /// The parameters that rules read. With none of them given, the defaults have decided. `None` if they cannot.
    ruled: Option<u64>,
}

#[derive(Default)]
pub struct Skimmer<'p> {
    forms: Vec<Form<'p>>,
}

impl<'p> Skimmer<'p> {
    /// Notes that `name` is how the trace writes a call.
    pub fn learn(&mut self, name: &[u8], port: usize, call: Call, signature: &'p Signature) {
        let is_plain = name.iter().all(|&byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.'));
        if !is_plain || self.forms.len() == MOST_FORMS || signature.params.len() > MOST_PARAMS {
            return;
        }
        let head = [name, b"("].concat();
        let start = head
            .iter()
            .take(16)
            .rev()
            .fold((0, 0), |(bytes, mask), &byte| (bytes << 8 | u128::from(byte), mask << 8 | 0xff));
        let (mut defaults, mut required, mut derived) = (signature.blank.clone(), 0, 0);
        let is_copied = |index: usize| {
            signature
                .params
                .iter()
                .any(|param| matches!(param.default, Some(ir::Default::Param(other)) if other == index))
        };
        let mut ruled = 0;
        for (index, param) in signature.params.iter().enumerate() {
            ruled |= u64::from(signature.rules_of(Clause::Require).any(|rule| rule.reads(param))) << index;
            match &param.default {
                None => required |= 1 << index,
                Some(ir::Default::Open | ir::Default::Value(_))
                    if !param.is_list() && param.derived.is_empty() =>
                {
                    complete(&mut defaults, signature, param, true)
                }
                // Nothing reads the elements of a hidden list, unless another list copies them.
                Some(_)
                    if param.is_hidden && param.is_list() && !param.is_length_driven && !is_copied(index) => {
                }
                Some(_) => derived |= 1 << index,
            }
        }
        let ruled = signature
            .rules_of(Clause::Require)
            .all(|rule| rule.holds(&defaults) == Some(true))
            .then_some(ruled);
        self.forms.push(Form { head, start, port, call, signature, defaults, required, derived, ruled });
    }

    /// Reads the call with which `text` starts into `frame`, as the lexer and the binder would.
    /// Gives its port and what it calls, and its length.
    #[inline(always)]
    pub fn call(&self, text: &[u8], frame: &mut Frame) -> Option<((usize, Call), usize)> {
        let start = u128::from_le_bytes(*text.first_chunk()?);
        let form = self.forms.iter().find(|form| {
            start & form.start.1 == form.start.0 && (form.head.len() <= 16 || text.starts_with(&form.head))
        })?;
        let (signature, mut scan) = (form.signature, Scan(text.get(form.head.len()..)?));
        frame.reset(&form.defaults);
        let (mut given, mut open_lists, mut position) = (0u64, 0, 0);
        while !scan.eat(b')') {
            let index = match scan.0.first()? {
                b'A'..=b'Z' | b'a'..=b'z' => {
                    position = MOST_PARAMS;
                    scan.name(signature)?
                }
                _ => position,
            };
            let param = signature.params.get(index).filter(|_| given >> index & 1 == 0)?;
            if scan.eat(b'_') {
                match param.is_list() {
                    true => open_lists |= 1 << index,
                    false => param.set_element(frame, 0, param.element(&signature.blank, 0)),
                }
            } else {
                scan.argument(param, frame)?;
            }
            (given, position) = (given | 1 << index, position + 1);
            scan.separator(b')')?;
        }
        if !scan.eat(b';') || form.required & !given != 0 {
            return None;
        }
        let mut rest = form.derived & !given | open_lists;
        while rest != 0 {
            let index = rest.trailing_zeros();
            complete(frame, signature, &signature.params[index as usize], given >> index & 1 == 0);
            if given >> index & 1 == 0 {
                signature.params[index as usize].derive(frame);
            }
            rest &= rest - 1;
        }
        let skimmed = ((form.port, form.call), text.len() - scan.0.len());
        (form.ruled.is_some_and(|ruled| ruled & given == 0) || signature.broken_rule(frame).is_none())
            .then_some(skimmed)
    }
}

/// What is left of the text.
struct Scan<'t>(&'t [u8]);

impl Scan<'_> {
    #[inline(always)]
    fn eat(&mut self, wanted: u8) -> bool {
        match self.0 {
            [first, rest @ ..] if *first == wanted => self.0 = rest,
            _ => return false,
        }
        true
    }

    /// Passes a comma, or stops before `close`.
    #[inline(always)]
    fn separator(&mut self, close: u8) -> Option<()> {
        match self.0 {
            [b',', b' ', rest @ ..] | [b',', rest @ ..] => self.0 = rest,
            [first, ..] if *first == close => {}
            _ => return None,
        }
        Some(())
    }

    fn name(&mut self, signature: &Signature) -> Option<usize> {
        let length = self.0.iter().position(|&byte| !(byte.is_ascii_alphanumeric() || byte == b'_'))?;
        let name = self.0.split_off(..length)?;
        self.eat(b':').then_some(())?;
        self.eat(b' ');
        signature.params.iter().position(|param| param.name.as_bytes() == name)
    }

    #[inline(always)]
    fn argument(&mut self, param: &Param, frame: &mut Frame) -> Option<()> {
        let ParamKind::List { list, least } = param.kind else {
            return self.value(param, |limb, word| frame.words[param.slot.index() + limb] = word);
        };
        self.eat(b'[').then_some(())?;
        let (list, stride, mut length) = (&mut frame.lists[list], ir::words_for(param.width), 0);
        while !self.eat(b']') {
            self.value(param, |limb, word| list.set(length * stride + limb, word))?;
            length += 1;
            limits::LIST_WORDS.allows(length * stride).then_some(())?;
            self.separator(b']')?;
        }
        let length = Word::known(length as u64);
        let fits = length.value >= least && !frame.word(param.slot).contradicts(length);
        fits.then(|| frame.set(param.slot, length))
    }

    /// Gives each word of a number that fits `param` to `take`, the lowest first.
    #[inline(always)]
    fn value(&mut self, param: &Param, mut take: impl FnMut(usize, Word)) -> Option<()> {
        if param.width > 64 || param.fixed.is_some() {
            return self.rare_value(param, &mut take);
        }
        let value = self.number().filter(|&value| value <= ir::mask(param.width))?;
        take(0, Word::known(value));
        Some(())
    }

    /// A wide one in hex, or one that an absent pin has fixed.
    fn rare_value(&mut self, param: &Param, take: &mut dyn FnMut(usize, Word)) -> Option<()> {
        let digits = self.0.strip_prefix(b"0x")?;
        let count = digits.iter().position(|byte| !byte.is_ascii_hexdigit()).filter(|&count| count > 0)?;
        let mut groups = digits[..count].rchunks(16);
        for (limb, mask) in ir::limb_masks(param.width).enumerate() {
            let digits = groups.next().unwrap_or_default().iter();
            let word = Word::known(
                digits.fold(0, |value, &byte| value << 4 | u64::from((byte & 15) + 9 * (byte >> 6))),
            );
            let is_allowed = param.fixed.as_ref().is_none_or(|fixed| fixed.value[limb] == word);
            (word.value <= mask && is_allowed).then(|| take(limb, word))?;
        }
        self.0 = &digits[count..];
        (groups.next().is_none() && limits::WIDTH.allows(count + 2)).then_some(())
    }

    /// It may stop inside a number, and then no separator follows.
    #[inline(always)]
    fn number(&mut self) -> Option<u64> {
        let [b'0', b'x', digits @ ..] = self.0 else {
            let count = self.0.iter().take(19).take_while(|byte| byte.is_ascii_digit()).count();
            let digits = self.0.split_off(..count).filter(|_| count > 0)?;
            return Some(digits.iter().fold(0, |value, byte| value * 10 + u64::from(byte - b'0')));
        };
        let (high, count) = hex_group(*digits.first_chunk()?);
        self.0 = digits.get(count..).filter(|_| count > 0)?;
        if let [b',' | b')' | b']', ..] = self.0 {
            return Some(high);
        }
        let (low, count) = hex_group(*self.0.first_chunk()?);
        self.0 = self.0.get(count..)?;
        Some(high << (4 * count) | low)
    }
}

/// The value of the hex digits with which `text` starts, and their number. All eight bytes are looked at together.
#[inline(always)]
fn hex_group(text: [u8; 8]) -> (u64, usize) {
    const EACH: u64 = u64::MAX / 0xff;
    let bytes = u64::from_le_bytes(text);
    let is_within = |bytes: u64, first: u8, last: u8| {
        bytes.wrapping_add(EACH * u64::from(0x80 - first))
            & !bytes.wrapping_add(EACH * u64::from(0x7f - last))
    };
    let is_digit = (is_within(bytes, b'0', b'9') | is_within(bytes | (EACH * 0x20), b'a', b'f')) & !bytes;
    let count = (!is_digit & (EACH * 0x80)).trailing_zeros() / 8;
    let nibbles =
        ((bytes & (EACH * 15)) + 9 * (bytes >> 6 & EACH)).swap_bytes().unbounded_shr(64 - 8 * count);
    let pairs = (nibbles | nibbles >> 4) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs | pairs >> 8) & 0x0000_ffff_0000_ffff;
    ((fours | fours >> 16) & 0xffff_ffff, count as usize)
}
