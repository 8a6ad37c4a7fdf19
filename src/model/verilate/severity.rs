//! Tells `$error` from `$fatal` and from assertions, and takes it out of a design whose assertions are off.
//!
//! Verilator calls all three a failed assertion, and 5.006 writes the same C++ for them. So the preprocessed
//! source decides, by the line. On a line with several of them, each still stops the design.

use std::collections::HashMap;
use std::path::Path;

use super::files::{entries, read_text, write_text};
use super::tree::unescape;
use crate::error::Result;

/// What Verilator prints before the scope and the message. `cpp/runtime.cpp` looks for it, and for `RAN`.
const FAILED: &str = ": Assertion failed in ";
const RAN: &str = ": the design ran ";

/// Edits the C++ in `folder`. `preprocess` is called only if there is something to decide.
pub(super) fn adapt(folder: &Path, no_assert: bool, preprocess: impl Fn() -> Result<String>) -> Result<()> {
    let mut tasks = None;
    for path in entries(folder).filter(|path| path.extension().is_some_and(|end| end == "cpp")) {
        let text = read_text(&path)?;
        if !text.contains(FAILED) {
            continue;
        }
        let tasks = match &tasks {
            Some(tasks) => tasks,
            None => tasks.insert(Tasks::new(&preprocess()?, no_assert)),
        };
        let mut lines: Vec<_> = text.lines().map(String::from).collect();
        let mut last_print = None;
        for index in 0..lines.len() {
            if ["] %%Error: ", "] %%Fatal: "].iter().any(|mark| lines[index].contains(mark)) {
                last_print = Some(index);
            } else if let Some((file, line)) = place_of_stop(&lines[index])
                && let Some(print) = last_print.take()
                && let Some(task) = tasks.only_one_at(&file, line)
            {
                lines[print] = lines[print].replacen(FAILED, &format!("{RAN}{task} in "), 1);
                if no_assert && task == "$error" {
                    lines[index].insert_str(0, "if (false) ");
                    // Verilator may have joined it to a `$display`, which has to stay.
                    if lines[print].trim_start().starts_with("VL_WRITEF")
                        && lines[print].contains("(\"[%0t] %%E")
                    {
                        lines[print].insert_str(0, "if (false) ");
                    }
                }
            }
        }
        write_text(&path, &(lines.join("\n") + "\n"))?;
    }
    Ok(())
}

/// Reads `VL_STOP_MT("FILE", LINE, ...`.
fn place_of_stop(code: &str) -> Option<(String, usize)> {
    let (file, rest) = code.trim_start().strip_prefix("VL_STOP_MT(\"")?.split_once("\", ")?;
    Some((unescape(file), rest.split(',').next()?.parse().ok()?))
}

/// For each line number, the files that can stop the design there, each with the word that does it.
struct Tasks(HashMap<usize, Vec<(String, &'static str)>>);

impl Tasks {
    fn new(preprocessed: &str, no_assert: bool) -> Self {
        let words: &[_] = match no_assert {
            true => &["$error", "$fatal"],
            false => &["$error", "$fatal", "assert", "assume", "unique", "priority"],
        };
        let mut tasks = HashMap::<_, Vec<_>>::new();
        let (mut file, mut number) = ("", 0);
        for line in preprocessed.lines() {
            if let Some((start, rest)) =
                line.trim_start().strip_prefix("`line ").and_then(|it| it.split_once(" \""))
            {
                (file, number) = (rest.rsplit_once('"').unwrap_or_default().0, start.parse().unwrap_or(0));
                continue;
            }
            let tokens = || line.split(|letter: char| !letter.is_alphanumeric() && !"$_".contains(letter));
            for word in tokens().filter_map(|token| words.iter().find(|word| **word == token)) {
                tasks.entry(number).or_default().push((file.to_owned(), *word));
            }
            number += 1;
        }
        Self(tasks)
    }

    fn only_one_at(&self, file: &str, line: usize) -> Option<&'static str> {
        // Verilator 5.006 gives a path only up to its first space.
        let is_meant =
            |own: &str| own.strip_prefix(file).is_some_and(|rest| rest.is_empty() || rest.starts_with(' '));
        let mut words = self.0.get(&line)?.iter().filter(|(own, _)| is_meant(own)).map(|(_, word)| *word);
        words.next().filter(|first| first.starts_with('$') && words.all(|other| other == *first))
    }
}
