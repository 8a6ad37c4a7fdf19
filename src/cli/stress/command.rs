//! The command that repeats a failure.

use std::path::Path;

use super::Args;
use crate::bind::Port;
use crate::cli::answers::policy_words;
use crate::drive;
use crate::memory::{Addressing, Fill};
use crate::model::Design;
use crate::text::shell_word;

/// The `drive` command that runs `trace` with these options.
pub fn drive(args: &Args, design: &Design, ports: &[Port], options: &drive::Options, trace: &Path) -> String {
    let mut binding = args.binding.clone();
    if options.clocks.len() > 1 && options.clocks.iter().any(|clock| clock.period.is_some()) {
        binding.clock = options.clocks.iter().map(|clock| clock_text(design, clock)).collect();
    }
    let mut words =
        vec!["--trace".into(), trace.display().to_string(), "--seed".into(), options.seed.to_string()];
    let mut add = |flag: &str, value: String| words.extend([flag.into(), value]);
    for (input, value) in &options.ties[args.run.tie.len()..] {
        add("--tie", format!("{}=0x{:x}", design.ports()[*input].name, value[0]));
    }
    (options.stall > 0).then(|| add("--stall", options.stall.to_string()));
    options.max_cycles.inspect(|most| add("--max-cycles", most.to_string()));
    (options.memory.fill == Fill::Random).then(|| add("--fill", "random".into()));
    for &(port, addressing) in &options.memory.addressings {
        add(
            "--addressing",
            format!(
                "{}={}",
                ports[port].name,
                if addressing == Addressing::Bytes { "bytes" } else { "words" }
            ),
        );
    }
    for (port, range) in &options.memory.error_ranges {
        let end =
            range.end().checked_add(1).map_or(format!("=0x{:x}", range.end()), |end| format!("0x{end:x}"));
        add("--error-range", format!("{}=0x{:x}..{end}", ports[*port].name, range.start()));
    }
    words.extend(args.answers.content_words().into_iter().chain(policy_words(&options.policy)));
    words.extend(options.drains.then(|| "--drain".into()));
    format!("protolang drive {} {}", args.run.words(&args.design, &binding).join(" "), line(words))
}

/// The command that is running.
pub fn stress(words: Vec<std::ffi::OsString>) -> String {
    format!("protolang {}", line(words.iter().map(|word| word.to_string_lossy().into_owned())))
}

fn line(words: impl IntoIterator<Item = String>) -> String {
    words.into_iter().map(|word| shell_word(&word)).collect::<Vec<_>>().join(" ")
}

fn clock_text(design: &Design, clock: &drive::Clock) -> String {
    let time = |picoseconds: u64| format!("{}ns", picoseconds as f64 / 1000.0);
    let delay = if clock.delay > 0 { format!("+{}", time(clock.delay)) } else { String::new() };
    let rate = clock.period.map_or(String::new(), |period| format!("={}{delay}", time(period)));
    format!("{}{rate}", design.ports()[clock.signal].name)
}
