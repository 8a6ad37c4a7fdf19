//! The statements that are no calls. A name with `(` or `.` behind it never comes here, so no word is reserved.

use super::{Lexer, Statement};
use crate::error::Result;
use crate::ir::Word;

impl Lexer<'_> {
    /// The statement whose first names are in [`Self::path`].
    pub(super) fn keyword(&mut self) -> Result<Statement> {
        let name = self.path.pop().unwrap_or_default();
        let next = self.peek();
        let (has_name, has_number) = (next.is_ascii_alphabetic(), next.is_ascii_alphanumeric());
        match (self.text(&name), self.path.len()) {
            (b"trace", 0) if next == b'{' => self.block(Statement::OpenTrace),
            (b"par", 0) if next == b'{' => self.block(Statement::OpenPar),
            (b"repeat", 0) => {
                let times = self.count("repetitions")?;
                self.block(Statement::OpenRepeat(times))
            }
            (b"sync", 0) => Ok(Statement::Sync),
            (b"wait", 0 | 1) if has_number => self.count("cycles").map(Statement::Wait),
            (b"quiet", 0 | 1) => self.count("cycles").map(Statement::Quiet),
            (b"const", 0) if has_name => self.constant(),
            (b"reset", 0) => self.reset(),
            (b"until", 0) => {
                self.names()?;
                if !self.eat(b'(') {
                    return self.expected("`(`");
                }
                self.arguments().map(|_| Statement::Until)
            }
            _ => self.expected("`(`"),
        }
    }

    fn block(&mut self, opening: Statement) -> Result<Statement> {
        if self.eat(b'{') { Ok(opening) } else { self.expected("`{`") }
    }

    fn count(&mut self, unit: &str) -> Result<u64> {
        if !self.peek().is_ascii_alphanumeric() {
            return self.expected(&format!("a number of {unit}"));
        }
        self.words.clear();
        let number = self.number()?;
        match self.words[..] {
            [Word { value, unknown: 0 }] => Ok(value),
            _ => Err(self.error(&number.place, format!("expected a number of {unit}"))),
        }
    }

    fn constant(&mut self) -> Result<Statement> {
        let name = self.word();
        if !self.eat(b'=') {
            return self.expected("`=`");
        }
        self.forget_arguments();
        self.value(Some(name)).map(|()| Statement::Const)
    }

    /// `reset`, then a signal if only one is meant, then `after N` if it is to come in mid-traffic.
    fn reset(&mut self) -> Result<Statement> {
        loop {
            self.peek();
            let is_part = |byte: &&u8| super::is_word_byte(**byte) || b".[]:$".contains(byte);
            let name = self.at..self.at + self.buffer[self.at..].iter().take_while(is_part).count();
            let end = std::mem::replace(&mut self.at, name.end);
            if self.text(&name) == b"after" && self.peek().is_ascii_alphanumeric() {
                return self.count("cycles").map(|after| Statement::Reset { after });
            }
            if name.is_empty() || !self.path.is_empty() {
                self.at = end;
                return Ok(Statement::Reset { after: 0 });
            }
            self.path.push(name);
        }
    }
}
