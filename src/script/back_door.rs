//! The arguments of `poke` and `peek`: an address, and the bytes from there on.

use super::lexer::{Lexer, Number};
use crate::error::Result;
use crate::ir::Word;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Door {
    Poke,
    Peek,
}

impl Door {
    pub fn named(name: &[u8]) -> Option<Self> {
        [Self::Poke, Self::Peek].into_iter().find(|door| door.name().as_bytes() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Poke => "poke",
            Self::Peek => "peek",
        }
    }

    /// The address and the bytes of the statement that `lexer` has just read. None may lie past `last_byte`.
    pub fn arguments(self, lexer: &Lexer, last_byte: u64) -> Result<(u64, Vec<Word>)> {
        let (address, list) = match &lexer.args[..] {
            [address, list]
                if !address.is_list && list.is_list && list.name.is_none() && address.name.is_none() =>
            {
                (&lexer.numbers[address.numbers.start], list)
            }
            _ => {
                let message = format!(
                    "`{0}` takes an address and a list of bytes, as in `{0}(0x100, [1, 2])`",
                    self.name()
                );
                return Err(lexer.error(&lexer.place(), message));
            }
        };
        let [Word { value: first, unknown: 0 }] = lexer.words[address.words.clone()] else {
            return Err(
                lexer.error(&address.place, "expected an address of up to 64 bits, with no open digit")
            );
        };
        let bytes = lexer.numbers[list.numbers.clone()].iter().map(|number| self.byte(lexer, number));
        let bytes: Vec<_> = bytes.collect::<Result<_>>()?;
        let Some(further) = (bytes.len() as u64).checked_sub(1) else {
            return Err(lexer.error(&list.place, "expected at least one byte"));
        };
        if first.checked_add(further).is_none_or(|last| last > last_byte) {
            let message = format!("these bytes go past {last_byte:#x}, the last that the memory has");
            return Err(lexer.error(&address.place, message));
        }
        Ok((first, bytes))
    }

    fn byte(self, lexer: &Lexer, number: &Number) -> Result<Word> {
        let refuse = |problem: &str| {
            Err(lexer.error(&number.place, format!("{} {problem}", lexer.string(&number.place))))
        };
        let extension = (number.open.start..number.open.end.min(8)).fold(0, |bits, bit| bits | 1 << bit);
        let byte = match lexer.words[number.words.clone()] {
            [] => Word::open(0xff),
            [word] if word.most() <= 0xff => Word::partly(word.value, word.unknown | extension),
            _ => return refuse("does not fit a byte"),
        };
        if self == Self::Poke && !byte.is_known() {
            refuse("is open, and only `peek` can leave bits so")
        } else {
            Ok(byte)
        }
    }
}
