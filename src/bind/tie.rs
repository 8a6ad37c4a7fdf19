//! `--tie`: an input that nothing binds, held at a value.

use super::bad;
use super::catalog::Catalog;
use super::operand::Operand;
use crate::error::Result;
use crate::ir::{limb_masks, parse_number, words_for};
use crate::notice::Notify;

pub struct Tie<'r> {
    text: &'r str,
    pub signal: usize,
    pub words: Vec<u64>,
}

impl<'r> Tie<'r> {
    pub fn parse(text: &'r str, catalog: &mut Catalog) -> Result<Self> {
        let bad = |problem: &str| bad(format!("--tie {text}: {problem}"));
        let (name, value) = text.split_once('=').ok_or_else(|| bad("expected PORT=VALUE"))?;
        let signal = Operand::new("--tie", name, catalog)?.find(catalog, "")?;
        let (width, is_input) = (catalog.signals[signal].width, catalog.signals[signal].is_input);
        // The tool drives an inout weakly, so all ones is what a pull-up gives.
        if value.eq_ignore_ascii_case("z") && is_input.is_none() {
            return Ok(Self { text, signal, words: limb_masks(width).collect() });
        }
        let mut words = parse_number(value).map_err(|problem| bad(&format!("`{value}` {problem}")))?;
        let masks = limb_masks(width).chain(std::iter::repeat(0));
        if words.iter().zip(masks).any(|(word, mask)| !word.is_known() || word.value & !mask != 0) {
            return Err(bad(&format!("`{value}` is no value of u{width}")));
        }
        words.resize(words_for(width), Default::default());
        Ok(Self { text, signal, words: words.iter().map(|word| word.value).collect() })
    }

    pub fn warn_of_overrides(ties: &[Self], catalog: &Catalog, notify: &Notify) {
        for (at, tie) in ties.iter().enumerate() {
            let is_rival = |it: &&Self| catalog.share_bits(it.signal, tie.signal) && it.text != tie.text;
            if let Some(rival) = ties[at + 1..].iter().find(is_rival) {
                notify.warn(format!("--tie {} and --tie {} set the same bits", tie.text, rival.text));
            }
        }
    }

    /// Fails if it is an output, or has a bit of the `driven` signals.
    pub fn check(&self, driven: &[usize], catalog: &Catalog) -> Result<()> {
        let is_taken = driven.iter().any(|&signal| catalog.share_bits(signal, self.signal));
        match is_taken || catalog.signals[self.signal].is_input == Some(false) {
            true => Err(bad(format!("--tie {}: only an input that nothing binds can be tied", self.text))),
            false => Ok(()),
        }
    }
}
