//! Up to 64 bits, each 0, 1 or unknown.

use num_bigint::BigUint;

/// `value` is 0 wherever `unknown` is 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Word {
    pub value: u64,
    pub unknown: u64,
}

impl Word {
    pub const fn known(value: u64) -> Self {
        Self { value, unknown: 0 }
    }

    pub const fn open(mask: u64) -> Self {
        Self { value: 0, unknown: mask }
    }

    pub const fn partly(value: u64, unknown: u64) -> Self {
        Self { value: value & !unknown, unknown }
    }

    pub fn is_known(self) -> bool {
        self.unknown == 0
    }

    pub fn get(self) -> Option<u64> {
        self.is_known().then_some(self.value)
    }

    pub fn masked(self, mask: u64) -> Self {
        Self { value: self.value & mask, unknown: self.unknown & mask }
    }

    /// Whether a bit that both know differs.
    pub fn contradicts(self, other: Word) -> bool {
        (self.value ^ other.value) & !(self.unknown | other.unknown) != 0
    }

    /// Takes the bits that only `other` knows, and says whether there were any.
    pub fn learn(&mut self, other: Word) -> bool {
        let new = self.unknown & !other.unknown;
        self.value |= other.value & new;
        self.unknown &= !new;
        new != 0
    }

    /// Becomes `known`, which has no unknown bit, unless the two contradict each other.
    #[inline(always)]
    pub fn takes(&mut self, known: Word) -> bool {
        (self.value == known.value & !self.unknown).then(|| *self = known).is_some()
    }

    /// The largest value that this could be.
    pub fn most(self) -> u64 {
        self.value | self.unknown
    }
}

pub const fn mask(width: u32) -> u64 {
    if width >= 64 { u64::MAX } else { (1 << width) - 1 }
}

pub const fn words_for(width: u32) -> usize {
    width.div_ceil(64) as usize
}

/// The mask of each word of a value, least significant first.
pub fn limb_masks(width: u32) -> impl Iterator<Item = u64> + Clone {
    (0..width.div_ceil(64)).map(move |limb| mask(width - 64 * limb))
}

/// `value` as the words of a `width`-bit vector, if it fits.
pub fn limbs_of(value: &BigUint, width: u32) -> Option<Vec<Word>> {
    let digits = value.iter_u64_digits().chain(std::iter::repeat(0));
    (value.bits() <= u64::from(width)).then(|| digits.take(words_for(width)).map(Word::known).collect())
}

/// Appends hex digits without leading zeros, with `x` for a digit that has an unknown bit.
pub fn write_hex(out: &mut Vec<u8>, limbs: impl DoubleEndedIterator<Item = Word>) {
    let mut started = false;
    for word in limbs.rev().skip_while(|word| word.most() == 0) {
        let digits = if started { 16 } else { (64 - word.most().leading_zeros()).div_ceil(4) as usize };
        let mut text = hex_digits(word.value);
        if !word.is_known() {
            let unknown = hex_digits(word.unknown);
            text.iter_mut()
                .zip(unknown)
                .filter(|(_, bits)| *bits != b'0')
                .for_each(|(digit, _)| *digit = b'x');
        }
        out.extend_from_slice(&text[16 - digits..]);
        started = true;
    }
    if !started {
        out.push(b'0');
    }
}

/// [`write_hex`] for one word that is known.
#[inline]
pub fn write_hex_word(out: &mut Vec<u8>, value: u64) {
    // A copy of fixed length needs no call, so 8 or 16 digits are written and the spare ones cut off.
    let spare = ((value | 1).leading_zeros() / 4) as usize;
    if spare >= 8 {
        out.extend_from_slice(&eight_digits(value << (4 * (spare - 8))).to_be_bytes());
        return out.truncate(out.len() + 8 - spare);
    }
    out.extend_from_slice(&hex_digits(value << (4 * spare)));
    out.truncate(out.len() - spare);
}

#[inline]
fn hex_digits(value: u64) -> [u8; 16] {
    (u128::from(eight_digits(value >> 32)) << 64 | u128::from(eight_digits(value & 0xffff_ffff)))
        .to_be_bytes()
}

/// Each nibble of `half` is spread to a byte of its own, and 10 to 15 are moved up to the letters.
#[inline]
fn eight_digits(half: u64) -> u64 {
    let spread = (half | half << 16) & 0x0000_ffff_0000_ffff;
    let spread = (spread | spread << 8) & 0x00ff_00ff_00ff_00ff;
    let spread = (spread | spread << 4) & 0x0f0f_0f0f_0f0f_0f0f;
    let letters = (spread + 0x0606_0606_0606_0606) >> 4 & 0x0101_0101_0101_0101;
    spread + 0x3030_3030_3030_3030 + letters * u64::from(b'a' - b'9' - 1)
}

/// Like [`write_hex`], as a string.
pub fn hex(limbs: impl DoubleEndedIterator<Item = Word>) -> String {
    let mut text = Vec::with_capacity(16);
    write_hex(&mut text, limbs);
    String::from_utf8(text).unwrap_or_default()
}

impl std::fmt::Display for Word {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.get() {
            Some(digit @ 0..=9) => write!(f, "{digit}"),
            None if self.most() == 1 => write!(f, "x"),
            _ => write!(f, "0x{}", hex([*self].into_iter())),
        }
    }
}
