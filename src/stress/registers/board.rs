//! The map as the bus sees it: words whose bits belong to fields, and what may be assumed of each field.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Choices;
use crate::error::Result;
use crate::registers::{Field, Hardware, OnRead, OnWrite, Placement, Register, bad};

/// After a name in `--exclude`.
const ONLY_RESET: &str = ":reset";

/// A field under test.
pub struct Item<'m> {
    pub register: &'m Register,
    pub field: &'m Field,
    /// `REGISTER.field`
    pub name: String,
    /// Where its bits are in a mirror. An alias has those of its primary.
    pub storage: usize,
    pub hardware: Hardware,
    /// Whether `hardware` is only what is usual for such a field.
    pub is_guessed: bool,
    pub is_lockable: bool,
    pub skips_reset: bool,
    /// Why it is neither varied nor compared.
    pub spared: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Cell {
    pub item: usize,
    /// In the field, from its `low`.
    pub bit: usize,
    /// In the bus word.
    pub place: usize,
}

pub struct BusWord {
    /// As the bus counts.
    pub address: u64,
    pub cells: Vec<Cell>,
    /// An access that would act only on spared fields is not made.
    pub is_read: bool,
    pub is_written: bool,
}

pub struct Board<'m> {
    pub items: Vec<Item<'m>>,
    /// In order of address, without those whose fields are all spared.
    pub words: Vec<BusWord>,
    pub word_bits: usize,
    pub storage_bits: usize,
}

impl<'m> Item<'m> {
    fn new(register: &'m Register, field: &'m Field, storage: usize) -> Self {
        let is_guessed = field.hardware.is_none();
        let spared = match () {
            _ if !field.is_testable => Some("the map says not to test it"),
            // Such a register is nearly always a command, or sets and clears the bits of another.
            _ if is_guessed && !field.is_readable => {
                Some("it is write-only, and the map does not say what a write does")
            }
            _ if field.on_write == OnWrite::Unknown || field.on_read == OnRead::Unknown => {
                Some("the map does not say what its side effect is")
            }
            _ => None,
        };
        Self {
            register,
            field,
            name: format!("{}.{}", register.name, field.name),
            storage,
            hardware: field.hardware.unwrap_or_else(|| usual_hardware(field)),
            is_guessed,
            is_lockable: field.is_lockable,
            skips_reset: false,
            spared: spared.map(String::from),
        }
    }

    pub fn is_tested(&self) -> bool {
        self.spared.is_none()
    }

    pub fn is_volatile(&self) -> bool {
        self.hardware != Hardware::default()
    }

    /// The number that a bit has in the field's value.
    pub fn bit_number(&self, bit: usize) -> usize {
        if self.field.is_reversed { self.field.width as usize - 1 - bit } else { bit }
    }

    fn has_name(&self, pattern: &str) -> bool {
        let outer = self.name.match_indices(['.', '[']).map(|(end, _)| &self.name[..end]);
        outer.chain([self.name.as_str()]).any(|name| fits(pattern.as_bytes(), name.as_bytes()))
    }

    /// Whether both claim the same bits of a read or of a write.
    fn clashes_with(&self, other: &Item) -> bool {
        let (one, two) = (self.field, other.field);
        let span = |item: &Item| match std::ptr::eq(self.register, other.register) {
            true => (u64::from(item.field.low), u64::from(item.field.width)),
            false => (item.register.offset, item.register.bytes()),
        };
        let ((start, length), (other_start, other_length)) = (span(self), span(other));
        (one.is_readable && two.is_readable || one.is_writable && two.is_writable)
            && start < other_start + other_length
            && other_start < start + length
    }
}

/// Nobody reads a field that nothing changes, or clears one that nothing sets.
fn usual_hardware(field: &Field) -> Hardware {
    use OnWrite::*;
    let toggles = matches!(field.on_write, OneToggles | ZeroToggles);
    let is_cleared =
        matches!(field.on_write, OneClears | ZeroClears | Clear) || field.on_read == OnRead::Clear;
    let is_set = matches!(field.on_write, OneSets | ZeroSets | Set) || field.on_read == OnRead::Set;
    // A field of several bits may be a count, whose bits go both ways.
    let is_free = !field.is_writable || toggles || field.width > 1 && field.on_read != OnRead::Keep;
    Hardware { sets: is_free || is_cleared, clears: is_free || is_set }
}

/// `*` stands for any text. The `glob` crate would take the brackets of an array for a set.
fn fits(pattern: &[u8], name: &[u8]) -> bool {
    let mut parts = pattern.split(|&byte| byte == b'*');
    let Some(mut rest) = parts.next().and_then(|first| name.strip_prefix(first)) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    for part in parts {
        let Some(at) = memchr::memmem::find(rest, part) else { return false };
        rest = &rest[at + part.len()..];
    }
    rest.ends_with(last)
}

impl<'m> Board<'m> {
    pub fn new(placement: &'m Placement, choices: &Choices) -> Result<Self> {
        let word_bits = 8 * placement.word_bytes as usize;
        let mut board = Self { items: Vec::new(), words: Vec::new(), word_bits, storage_bits: 0 };
        let mut words = BTreeMap::<u64, Vec<Cell>>::new();
        for register in &placement.map.registers {
            for field in &register.fields {
                let (mut item, index) = (Item::new(register, field, board.storage_bits), board.items.len());
                let places: Vec<_> =
                    (0..field.width).map(|bit| placement.locate(register, field.low + bit)).collect();
                let acts_on_all = field.on_read != OnRead::Keep
                    || field.is_write_once
                    || matches!(field.on_write, OnWrite::Clear | OnWrite::Set);
                if acts_on_all && places.iter().any(|(word, _)| *word != places[0].0) {
                    item.spared
                        .get_or_insert("it has a side effect, and takes more than one bus word".into());
                }
                for (bit, (word, place)) in places.into_iter().enumerate() {
                    words.entry(word).or_default().push(Cell { item: index, bit, place });
                }
                board.storage_bits += field.width as usize;
                board.items.push(item);
            }
        }
        board.join_aliases();
        board.choose(choices)?;
        board.allow_for_toggles();
        words.values().for_each(|cells| board.spare_clashes(cells));
        let step = placement.accesses[0].1.word_step();
        for (byte, cells) in words {
            let items = || cells.iter().map(|cell| &board.items[cell.item]);
            let is_made = |acts: fn(&Field) -> bool| {
                items().any(|it| it.is_tested() && acts(it.field)) || !items().any(|it| acts(it.field))
            };
            let (is_read, is_written) = (is_made(|it| it.is_readable), is_made(|it| it.is_writable));
            if items().any(Item::is_tested) {
                board.words.push(BusWord {
                    address: byte / placement.word_bytes * step,
                    cells,
                    is_read,
                    is_written,
                });
            }
        }
        Ok(board)
    }

    fn join_aliases(&mut self) {
        let storages: FxHashMap<_, _> = self.items.iter().map(|it| (it.name.clone(), it.storage)).collect();
        for item in &mut self.items {
            let primary =
                item.register.alias_of.as_ref().map(|primary| format!("{primary}.{}", item.field.name));
            item.storage = primary.and_then(|name| storages.get(&name).copied()).unwrap_or(item.storage);
        }
    }

    fn choose(&mut self, choices: &Choices) -> Result<()> {
        for pattern in choices.steady {
            self.change("steady", pattern, |item| {
                (item.hardware, item.is_guessed, item.is_lockable) = (Hardware::default(), false, false);
                if item.field.hardware.is_none() && !item.field.is_readable && item.field.is_testable {
                    item.spared = None;
                }
            })?;
        }
        choices.excluded.iter().try_for_each(|pattern| match pattern.strip_suffix(ONLY_RESET) {
            Some(pattern) => self.change("exclude", pattern, |item| item.skips_reset = true),
            None => self.change("exclude", pattern, |item| item.spared = Some("it is excluded".into())),
        })
    }

    fn change(&mut self, flag: &str, pattern: &str, change: impl Fn(&mut Item)) -> Result<()> {
        if self.items.iter_mut().filter(|item| item.has_name(pattern)).map(change).count() > 0 {
            return Ok(());
        }
        let names = self.items.iter().flat_map(|item| [item.register.name.as_str(), item.name.as_str()]);
        Err(bad(format!("--{flag} {pattern}: the map has no register or field of that name"))
            .suggest(pattern, names))
    }

    /// A toggle turns a rise that nobody saw into a fall.
    fn allow_for_toggles(&mut self) {
        let toggles =
            |item: &&Item| matches!(item.field.on_write, OnWrite::OneToggles | OnWrite::ZeroToggles);
        let toggled: rustc_hash::FxHashSet<_> =
            self.items.iter().filter(toggles).map(|it| it.storage).collect();
        for item in self.items.iter_mut().filter(|it| it.is_volatile() && toggled.contains(&it.storage)) {
            item.hardware = Hardware::ANYTHING;
        }
    }

    /// The map does not say which of two views of an address is in force. Excluding one leaves the other.
    fn spare_clashes(&mut self, cells: &[Cell]) {
        let mut tested: Vec<_> =
            cells.iter().map(|cell| cell.item).filter(|&it| self.items[it].is_tested()).collect();
        tested.dedup();
        for &own in &tested {
            let clashes = |&&other: &&usize| other != own && self.items[own].clashes_with(&self.items[other]);
            if let Some(&other) = tested.iter().find(clashes) {
                self.items[own].spared = Some(format!("it overlaps {}", self.items[other].register.name));
            }
        }
    }

    pub fn cells(&self, word: usize) -> impl Iterator<Item = (Cell, &Item<'m>)> + Clone {
        self.words[word].cells.iter().map(|&cell| (cell, &self.items[cell.item]))
    }

    pub fn tested(&self, word: usize) -> impl Iterator<Item = (Cell, &Item<'m>)> + Clone {
        self.cells(word).filter(|(_, item)| item.is_tested())
    }

    /// The registers in a word.
    pub fn name(&self, word: usize) -> String {
        let mut names: Vec<_> = self.tested(word).map(|(_, item)| item.register.name.as_str()).collect();
        names.dedup();
        names.join("/")
    }

    /// A word to write. `choose` is asked for each tested bit, and told the value that does least to it.
    /// Spared fields get a write that changes nothing, or else their reset value. Bits of no field get 0.
    pub fn data(&self, word: usize, mut choose: impl FnMut(Cell, bool) -> bool) -> Vec<bool> {
        let mut data = vec![false; self.word_bits];
        // Where fields overlap, the one that takes the write decides.
        for rank in [(false, false), (false, true), (true, false), (true, true)] {
            for (cell, item) in
                self.cells(word).filter(|(_, it)| (it.field.is_writable, it.is_tested()) == rank)
            {
                let neutral = item.field.on_write.neutral();
                data[cell.place] = match item.is_tested() {
                    true => choose(cell, neutral.unwrap_or(false)),
                    false => neutral.or(item.field.reset[cell.bit]).unwrap_or(false),
                };
            }
        }
        data
    }
}
