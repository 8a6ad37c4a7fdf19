//! The text of a run's report, in the shape of `cargo test`'s.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use super::{Outcome, Suite, Test, Verdict};
use crate::text::counted;

/// Each test's name and command.
pub fn listing(suite: &Suite) -> String {
    let line = |test: &Test| printable_line(&format!("{}: {}", test.name, test.command_line())) + "\n";
    suite.tests.iter().map(line).collect()
}

pub fn heading(suite: &Suite) -> String {
    format!("running {}\n", counted(suite.tests.len(), "test"))
}

/// The line for a test that has just ended.
pub fn line(outcome: &Outcome) -> String {
    let word = match outcome.verdict {
        Verdict::Passed => "ok",
        Verdict::Updated => "ok (updated)",
        Verdict::Failed(_) | Verdict::Broken(_) => "FAILED",
        Verdict::Unfinished => "interrupted",
    };
    format!("test {} ... {word}\n", printable_line(&outcome.name))
}

/// Each warning of the tests that passed, once, with the first test that gave it. A failure's are in its output.
fn warnings(outcomes: &[Outcome]) -> String {
    let mut givers = BTreeMap::<_, Vec<_>>::new();
    for outcome in outcomes.iter().filter(|outcome| outcome.verdict.is_pass()) {
        outcome.warnings.iter().for_each(|warning| givers.entry(warning).or_default().push(&outcome.name));
    }
    let mut text = String::from(if givers.is_empty() { "" } else { "\nwarnings:\n" });
    for (warning, names) in givers {
        let others = if names.len() > 1 {
            format!(" and {}", counted(names.len() - 1, "other test"))
        } else {
            String::new()
        };
        let _ =
            writeln!(text, "\nwarning: {}\n    in {}{others}", printable(warning), printable_line(names[0]));
    }
    text
}

/// The warnings, the output of each failed test, the lines of `coverage`, and the totals. `left_out` counts the tests of other filters and shards.
pub fn summary(
    suite: &Suite,
    outcomes: &[Outcome],
    coverage: &str,
    left_out: usize,
    elapsed: Duration,
) -> String {
    let mut text = warnings(outcomes);
    let mut failed = Vec::new();
    for (test, outcome) in suite.tests.iter().zip(outcomes) {
        let Some(reason) = outcome.verdict.failure() else { continue };
        let name = printable_line(&test.name);
        if failed.is_empty() {
            text.push_str("\nfailures:\n");
        }
        let _ = writeln!(text, "\n---- {name} ----\n$ {}", printable(&test.command_line()));
        let untold = if outcome.output.contains(reason) { "" } else { reason };
        for part in [outcome.output.trim_end(), untold].into_iter().filter(|part| !part.is_empty()) {
            let _ = writeln!(text, "{}", printable(part));
        }
        failed.push(name);
    }
    if !failed.is_empty() {
        let _ = writeln!(text, "\nfailures:\n    {}", failed.join("\n    "));
    }
    text.push_str(coverage);

    let count = |verdict: Verdict| outcomes.iter().filter(|outcome| outcome.verdict == verdict).count();
    let (updated, unfinished) = (count(Verdict::Updated), count(Verdict::Unfinished));
    let passed = count(Verdict::Passed) + updated;
    let result = if passed == outcomes.len() { "ok" } else { "FAILED" };
    let _ = write!(text, "\ntest result: {result}. {passed} passed; {} failed; ", failed.len());
    for (count, what) in [(updated, "updated"), (unfinished, "interrupted")] {
        if count > 0 {
            let _ = write!(text, "{count} {what}; ");
        }
    }
    let _ = writeln!(text, "{left_out} filtered out; finished in {:.2}s", elapsed.as_secs_f64());
    text
}

/// Spells out the characters that a terminal would act on, or that XML cannot hold.
pub(super) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.replace("\r\n", "\n").chars() {
        match letter {
            '\n' | '\t' => shown.push(letter),
            '\u{fffe}' | '\u{ffff}' => shown.extend(letter.escape_default()),
            _ if letter.is_control() => shown.extend(letter.escape_default()),
            _ => shown.push(letter),
        }
    }
    shown
}

pub(super) fn printable_line(text: &str) -> String {
    printable(text).replace('\n', "\\n").replace('\t', "\\t")
}
