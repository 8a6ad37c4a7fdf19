//! Files as `$readmemh` reads them: bus words in hex, `@` and the index of a word, and comments.

use std::ops::Range;
use std::sync::Arc;

use num_bigint::BigUint;

use super::image::{Contents, Image, Segment, refusal, span};
use crate::error::{Error, Result, Source, Span};
use crate::notice::Notify;

/// An error quotes no more of a line than this on each side.
const MOST_QUOTED: usize = 200;

pub fn image(file: &Contents, base: u64, width: u32, notify: &Notify) -> Result<Image> {
    let text = &*crate::text::decode(&file.bytes);
    let word_bytes = width.div_ceil(8) as usize;
    let (mut image, mut index, mut at, mut all_are_bytes) = (Image::default(), 0u64, 0, true);
    while let Some(token) =
        next_token(text, at).map_err(|open| error_at(file, text, open, "this comment has no end"))?
    {
        at = token.end;
        let bad = |problem: &str| error_at(file, text, token.clone(), problem);
        let written = &text[token.clone()];
        let digits = written.strip_prefix('@').unwrap_or(written);
        if written.chars().all(|c| "xXzZ_".contains(c)) {
            // A simulator dumps a word that was never written in this way.
            index = index.saturating_add(1);
            continue;
        }
        if let Some(wrong) = digits.chars().find(|&c| !c.is_ascii_hexdigit() && c != '_') {
            let hint = match wrong {
                ':' => "Intel HEX is not read: `objcopy -I ihex -O binary` makes raw bytes of it",
                _ => "text is read as `$readmemh` reads it, unless the file's name ends in `.bin`",
            };
            return Err(bad(&format!("`{}` is no hex digit", wrong.escape_debug())).note(hint));
        }
        let value =
            BigUint::parse_bytes(digits.as_bytes(), 16).ok_or_else(|| bad("expected a hex number"))?;
        if written.starts_with('@') {
            index = u64::try_from(value).map_err(|_| bad("this address has more than 64 bits"))?;
            continue;
        }
        if value.bits() > width.into() {
            return Err(bad(&format!("this word has {} bits, and the bus has {width}", value.bits())));
        }
        let address = (index.checked_mul(word_bytes as u64))
            .and_then(|offset| span(base.checked_add(offset)?, word_bytes as u64))
            .map(|range| *range.start())
            .ok_or_else(|| bad("this word lies past the last address"))?;
        let mut bytes = value.to_bytes_le();
        bytes.resize(word_bytes, 0);
        match image.segments.last_mut() {
            Some(last) if last.range().end().checked_add(1) == Some(address) => last.bytes.extend(bytes),
            _ => image.segments.push(Segment { address, bytes }),
        }
        (index, all_are_bytes) = (index.saturating_add(1), all_are_bytes && digits.len() == 2);
    }
    if image.segments.is_empty() {
        return Err(refusal(file.path, "it holds no word"));
    } else if all_are_bytes && width > 8 {
        notify.warn(format!(
            "{} looks like a list of bytes, but each number is loaded as a word of {width} bits",
            file.path.display()
        ));
    }
    Ok(image)
}

/// The next run of text that is no space or comment. The error is the place of a comment that is never closed.
fn next_token(text: &str, mut at: usize) -> Result<Option<Range<usize>>, Range<usize>> {
    loop {
        let rest = text[at..].trim_start();
        at = text.len() - rest.len();
        if rest.starts_with("//") {
            at += rest.find('\n').unwrap_or(rest.len());
        } else if let Some(comment) = rest.strip_prefix("/*") {
            at += comment.find("*/").ok_or(at..at + 2)? + 4;
        } else {
            let end = rest.char_indices().skip(1).find(|&(_, c)| c.is_whitespace() || c == '/');
            return Ok((!rest.is_empty()).then(|| at..at + end.map_or(rest.len(), |(end, _)| end)));
        }
    }
}

fn error_at(file: &Contents, text: &str, place: Range<usize>, problem: &str) -> Error {
    let line_start = text[..place.start].rfind('\n').map_or(0, |end| end + 1);
    let line_end = text[place.start..].find('\n').map_or(text.len(), |end| place.start + end);
    let start = line_start.max(text.floor_char_boundary(place.start.saturating_sub(MOST_QUOTED)));
    let end = line_end.min(text.floor_char_boundary(place.start + MOST_QUOTED));
    let source = Arc::new(Source {
        name: file.path.display().to_string(),
        text: text[start..end].to_string(),
        first_line: 1 + text[..line_start].matches('\n').count(),
    });
    refusal(file.path, problem)
        .label(&Span { source, range: place.start - start..place.end.min(end) - start }, "")
}
