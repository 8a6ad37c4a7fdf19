//! The arguments of a call as bytes: each word takes as many as its width needs, at a place known ahead of time.

use crate::ir::{Frame, ListId, ParamKind, Signature, SlotId, Word, limb_masks};

/// Words are moved whole and then cut, so this many bytes must follow the last one that is read.
pub const PADDING: usize = 8;

/// How the calls of one signature are packed. What is the same in all of them is left out.
pub struct Packing {
    /// The slots of the scalars and of the lists' lengths.
    slots: Vec<(SlotId, Size)>,
    lists: Vec<PackedList>,
    blank: Frame,
}

struct PackedList {
    list: ListId,
    length: SlotId,
    /// The words of an element, which are all packed at the size of its first.
    stride: usize,
    size: Size,
}

#[derive(Clone, Copy)]
struct Size {
    bytes: usize,
    mask: u64,
}

impl Size {
    const WHOLE: Size = Size { bytes: 8, mask: u64::MAX };

    fn of(mask: u64) -> Self {
        Self { bytes: mask.count_ones().div_ceil(8) as usize, mask }
    }

    #[inline(always)]
    fn put(self, out: &mut Vec<u8>, number: u64) {
        out.extend_from_slice(&number.to_le_bytes());
        out.truncate(out.len() - (8 - self.bytes));
    }

    #[inline(always)]
    fn get(self, bytes: &[u8], at: &mut usize) -> u64 {
        let number = bytes[*at..*at + 8].try_into().map_or(0, u64::from_le_bytes);
        *at += self.bytes;
        number & self.mask
    }

    /// Gives the unknown bits, for which there is no room unless `HAS_UNKNOWNS`.
    #[inline(always)]
    fn put_word<const HAS_UNKNOWNS: bool>(self, out: &mut Vec<u8>, word: Word) -> u64 {
        self.put(out, word.value);
        if HAS_UNKNOWNS {
            self.put(out, word.unknown);
        }
        word.unknown
    }

    #[inline(always)]
    fn get_word<const HAS_UNKNOWNS: bool>(self, bytes: &[u8], at: &mut usize) -> Word {
        Word { value: self.get(bytes, at), unknown: if HAS_UNKNOWNS { self.get(bytes, at) } else { 0 } }
    }
}

#[inline(always)]
pub fn put_number(out: &mut Vec<u8>, number: u64) {
    Size::WHOLE.put(out, number);
}

#[inline(always)]
pub fn get_number(bytes: &[u8], at: &mut usize) -> u64 {
    Size::WHOLE.get(bytes, at)
}

/// The words of a list at one of the usual sizes, for which the loop is much tighter. Gives their unknown bits.
#[inline(always)]
fn put_all<const BYTES: usize>(out: &mut Vec<u8>, words: &[Word]) -> u64 {
    out.extend(
        words.iter().flat_map(|word| std::array::from_fn::<u8, BYTES, _>(|at| word.value.to_le_bytes()[at])),
    );
    words.iter().fold(0, |unknown, word| unknown | word.unknown)
}

#[inline(always)]
fn get_all<'b, const BYTES: usize>(
    bytes: &'b [u8],
    at: &mut usize,
    words: usize,
) -> impl ExactSizeIterator<Item = Word> + use<'b, BYTES> {
    let packed = bytes[*at..][..words * BYTES].as_chunks::<BYTES>().0;
    *at += words * BYTES;
    packed.iter().map(|packed| {
        let mut whole = [0; 8];
        whole[..BYTES].copy_from_slice(packed);
        Word::known(u64::from_le_bytes(whole))
    })
}

impl Packing {
    pub fn new(signature: &Signature) -> Self {
        let (mut slots, mut lists) = (Vec::new(), Vec::<PackedList>::new());
        for param in signature.params.iter().filter(|param| !param.is_hidden) {
            let sizes = limb_masks(param.width).map(Size::of);
            match param.kind {
                ParamKind::List { list, .. } => {
                    if lists.iter().all(|other| other.length != param.slot) {
                        slots.push((param.slot, Size::WHOLE));
                    }
                    let (stride, size) = (sizes.clone().count(), sizes.clone().next().unwrap_or(Size::WHOLE));
                    lists.push(PackedList { list, length: param.slot, stride, size });
                }
                _ if param.fixed.is_some() => {}
                _ => slots.extend(param.slot.onwards().zip(sizes)),
            }
        }
        Self { slots, lists, blank: signature.blank.clone() }
    }

    /// Appends the arguments, and returns whether all were known.
    #[inline(always)]
    pub fn pack<const HAS_UNKNOWNS: bool>(&self, frame: &Frame, out: &mut Vec<u8>) -> bool {
        let mut unknown = 0;
        for &(slot, size) in &self.slots {
            unknown |= size.put_word::<HAS_UNKNOWNS>(out, frame.word(slot));
        }
        for &PackedList { list, length, stride, size } in &self.lists {
            let (list, words) = (&frame.lists[list], frame.word(length).value as usize * stride);
            unknown |= match (list.first(words).filter(|_| !HAS_UNKNOWNS), size.bytes) {
                (Some(words), 1) => put_all::<1>(out, words),
                (Some(words), 4) => put_all::<4>(out, words),
                (Some(words), 8) => put_all::<8>(out, words),
                _ => (0..words)
                    .fold(0, |unknown, index| unknown | size.put_word::<HAS_UNKNOWNS>(out, list.get(index))),
            };
        }
        unknown == 0
    }

    /// Makes `frame` the arguments that start at `at`, and gives where they end.
    #[inline(always)]
    pub fn unpack<const HAS_UNKNOWNS: bool>(&self, bytes: &[u8], mut at: usize, frame: &mut Frame) -> usize {
        frame.reset(&self.blank);
        for &(slot, size) in &self.slots {
            frame.set(slot, size.get_word::<HAS_UNKNOWNS>(bytes, &mut at));
        }
        for &PackedList { list, length, stride, size } in &self.lists {
            let (words, list) = (frame.word(length).value as usize * stride, &mut frame.lists[list]);
            match size.bytes {
                1 if !HAS_UNKNOWNS => list.fill(get_all::<1>(bytes, &mut at, words)),
                4 if !HAS_UNKNOWNS => list.fill(get_all::<4>(bytes, &mut at, words)),
                8 if !HAS_UNKNOWNS => list.fill(get_all::<8>(bytes, &mut at, words)),
                _ => list.fill((0..words).map(|_| size.get_word::<HAS_UNKNOWNS>(bytes, &mut at))),
            }
        }
        at
    }
}
