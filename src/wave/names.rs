//! Splits a variable's name, as VCD and FST give it, from its range of bits.

/// The indexes of a variable's leftmost and rightmost bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct BitRange {
    pub left: i32,
    pub right: i32,
}

impl BitRange {
    pub fn low(self) -> i64 {
        self.left.min(self.right).into()
    }

    pub fn high(self) -> i64 {
        self.left.max(self.right).into()
    }

    pub fn width(self) -> i64 {
        self.high() - self.low() + 1
    }
}

/// A last `[7:0]` is a range, and so is a last `[3]` on a single bit. Any other index picks an element of an
/// array, and stays in the name.
pub(super) fn split(text: &str, width: u32) -> (String, Option<BitRange>) {
    let text = text.trim();
    let (mut name, mut range) = (text, None);
    if let Some((before, last, is_single)) = last_index(text) {
        // An escaped name runs to the next space, brackets and all.
        let is_escaped = text.starts_with('\\') && !before.ends_with([' ', '\\']);
        let fits = last.width() == i64::from(width);
        if fits && !(is_single && is_escaped) {
            (name, range) = (before, Some(last));
        }
        if !(is_escaped || fits && is_single) {
            // A packed array, `[3:0][7:0]`, is one vector.
            while let Some((before, _, false)) = last_index(name.trim_end()) {
                name = before;
            }
        }
    }
    let name = name.trim_end();
    let name = if name.contains(" [") { unescape(&name.replace(" [", "[")) } else { unescape(name) };
    (name, range)
}

/// Drops the backslashes of Verilog's `\name` and VHDL's `\name\`.
pub(super) fn unescape(name: &str) -> String {
    name.strip_prefix('\\').map_or(name, |name| name.strip_suffix('\\').unwrap_or(name)).to_owned()
}

/// What comes before a closing `[7:0]` or `[3]`, the range, and whether it is the second kind.
fn last_index(text: &str) -> Option<(&str, BitRange, bool)> {
    let (before, inside) = text.strip_suffix(']')?.rsplit_once('[')?;
    let (left, right) = inside.split_once(':').unwrap_or((inside, inside));
    let range = BitRange { left: left.trim().parse().ok()?, right: right.trim().parse().ok()? };
    (!before.is_empty()).then_some((before, range, !inside.contains(':')))
}
