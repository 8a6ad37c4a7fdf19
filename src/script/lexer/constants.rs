//! The names that `const` gives to values. The lexer puts the value where it finds the name.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Lexer, Number};
use crate::error::{Error, Result};
use crate::ir::Word;

struct Constant {
    is_list: bool,
    numbers: Vec<Number>,
    words: Vec<Word>,
    line: u64,
    /// Whether it ends with the `trace` block that is open.
    is_local: bool,
}

#[derive(Default)]
pub struct Constants(FxHashMap<Vec<u8>, Constant>);

impl Lexer<'_> {
    /// Takes the `const` that has just been read.
    pub fn define(&mut self, is_local: bool) -> Result<()> {
        let name = self.args[0].name.clone().unwrap_or_default();
        if self.text(&name) == b"X" {
            return Err(self.error(&name, "`X` is an open value, and cannot name a constant"));
        }
        if let Some(Constant { line, .. }) = self.constants.0.get(self.text(&name)) {
            return Err(self.error(&name, format!("`{}` is defined in line {line} too", self.string(&name))));
        }
        let (numbers, words) = (self.numbers.clone(), self.words.clone());
        let constant = Constant { is_list: self.args[0].is_list, numbers, words, line: self.line, is_local };
        self.constants.0.insert(self.text(&name).to_vec(), constant);
        Ok(())
    }

    pub fn forget_local_constants(&mut self) {
        self.constants.0.retain(|_, constant| !constant.is_local);
    }

    /// If the name of a list comes next, reads it, and adds the list's numbers.
    pub(super) fn list_constant(&mut self) -> bool {
        let (start, name) = (self.at, self.word());
        let Some(list) = self.constants.0.get(&self.buffer[name.clone()]).filter(|it| it.is_list) else {
            self.at = start;
            return false;
        };
        let first = self.words.len();
        self.words.extend_from_slice(&list.words);
        self.numbers.extend(list.numbers.iter().map(|Number { words, open, .. }| Number {
            place: name.clone(),
            words: first + words.start..first + words.end,
            open: open.clone(),
        }));
        true
    }

    /// Adds the words of the single value at `name`, and gives [`Number::open`].
    pub(super) fn scalar_constant(&mut self, name: &Range<usize>) -> Result<Range<u64>> {
        let constant =
            self.constants.0.get(&self.buffer[name.clone()]).ok_or_else(|| self.undefined(name))?;
        if constant.is_list {
            return Err(self.error(name, format!("`{}` is a list, not a single value", self.string(name))));
        }
        self.words.extend_from_slice(&constant.words);
        Ok(constant.numbers[0].open.clone())
    }

    #[cold]
    fn undefined(&self, name: &Range<usize>) -> Error {
        let written = self.string(name);
        let message =
            format!("`{written}` is not a number such as 42, 0x2a or 0b101010, nor a `const` above");
        let mut names: Vec<_> = self.constants.0.keys().filter_map(|it| str::from_utf8(it).ok()).collect();
        names.sort_unstable();
        self.error(name, message).suggest(&written, names)
    }
}
