//! What has to be known of a file before `wellen` gets it: `wellen` takes only a plain file by its name, and passes
//! over a cut, a gap in the dump and an offset of time without a word.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use memchr::memmem;
use tempfile::NamedTempFile;

use crate::wave::halt::{Flow, Halt};
use crate::wave::input::{BYTE_ORDER_MARK, Input};
use crate::wave::{fst, ghw};

const GAPS: &str =
    "dumping was off for a while, which wellen does not show, so calls across that time may be misread";
const OFFSET: &str = "wellen ignores its `$timezero`, so times are given without it";

pub(super) struct Survey {
    original: PathBuf,
    /// Unpacked, in UTF-8, and without a line that is cut.
    copy: Option<NamedTempFile>,
    pub is_cut: bool,
    /// Warnings of what `wellen` will not see.
    pub unseen: Vec<&'static str>,
}

impl Survey {
    pub fn of(input: &Input, path: &Path) -> Flow<Self> {
        let start = input.start()?;
        // A name such as `/dev/stdin` would mean something else to another process.
        let original = path.canonicalize().unwrap_or_default();
        let mut survey = Self { original, copy: None, is_cut: false, unseen: Vec::new() };
        let is_text = !fst::is_start(&start) && !ghw::is_start(&start);
        let length = if is_text { survey.scan_text(input)? } else { u64::MAX };
        let skipped = if start.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() as u64 } else { 0 };
        if !input.is_plain() || !survey.original.is_file() || skipped > 0 || survey.is_cut {
            let cannot_copy =
                |cause| Halt::Io(io::Error::other(format!("cannot copy it to a temporary file: {cause}")));
            let (mut copy, mut content) =
                (NamedTempFile::new().map_err(cannot_copy)?, input.content().take(length));
            io::copy(&mut content.by_ref().take(skipped), &mut io::sink())?;
            io::copy(&mut content, &mut copy)?;
            survey.copy = Some(copy);
        }
        if fst::is_start(&start) {
            let outline = fst::Outline::of(&Input::new(std::fs::File::open(survey.path())?)?);
            survey.is_cut = outline.is_cut;
            survey.unseen.extend(outline.has_gaps.then_some(GAPS));
            survey.unseen.extend(outline.has_time_zero.then_some(OFFSET));
        }
        Ok(survey)
    }

    pub fn path(&self) -> &Path {
        self.copy.as_ref().map_or(&self.original, NamedTempFile::path)
    }

    /// Gives how much of a VCD is whole lines.
    fn scan_text(&mut self, input: &Input) -> Flow<u64> {
        let (mut bytes, mut has_gaps, mut has_offset, mut is_in_section) =
            (input.stream(), false, false, false);
        while bytes.refill()? {
            let text = bytes.buffered();
            let lines = &text[..memchr::memrchr(b'\n', text).map_or(0, |end| end + 1)];
            has_gaps |= memmem::find(lines, b"$dumpoff").is_some();
            has_offset |= memmem::find_iter(lines, b"$timezero").any(|at| {
                lines[at..].split(u8::is_ascii_whitespace).filter(|it| !it.is_empty()).nth(1) != Some(b"0")
            });
            let opens_section = |word: &[u8]| match word {
                b"$dumpvars" | b"$dumpall" | b"$dumpon" | b"$dumpoff" | b"$comment" => Some(true),
                b"$end" | [b'#', b'0'..=b'9', ..] => Some(false),
                _ => None,
            };
            is_in_section =
                lines.rsplit(u8::is_ascii_whitespace).find_map(opens_section).unwrap_or(is_in_section);
            bytes.consume(lines.len());
        }
        self.unseen.extend([has_gaps.then_some(GAPS), has_offset.then_some(OFFSET)].into_iter().flatten());
        let tail = bytes.buffered().trim_ascii();
        let ends_section = tail.ends_with(b"$end");
        self.is_cut = bytes.was_cut() || !ends_section && (is_in_section || !tail.is_empty());
        Ok(bytes.offset() + if ends_section { bytes.buffered().len() as u64 } else { 0 })
    }
}
