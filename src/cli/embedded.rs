//! The commands inside another program, which gives flags as words and takes the place of the terminal.
//!
//! The flags go through the command line's own parser, so a new flag needs no line here.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::sync::Arc;

use clap::{CommandFactory, Parser};

use super::terminal::Terminal;
use super::{Cli, Command};
use crate::bind::Port;
use crate::error::{Code, Error, Result};
use crate::interrupt::interrupted;
use crate::model::Design;
use crate::notice::{Notice, Notify};
pub use crate::stress::Predict;
use crate::values::Transaction;
use crate::{drive, files};

/// The program that a command runs in.
pub trait Guest: Send + Sync {
    /// Something was chosen for the user.
    fn note(&self, _text: &str) {}

    /// Something is suspect, and the run goes on.
    fn warn(&self, text: &str);

    /// The design has printed something.
    fn design_prints(&self, text: &str);

    /// The command has a result, such as a table.
    fn print(&self, _text: &str) {}

    /// Asked often. If not, the run finishes its files and fails.
    fn goes_on(&self) -> bool {
        true
    }

    /// As [`Self::goes_on`], but it need not look for news, and so may be asked after every call.
    fn went_on(&self) -> bool {
        self.goes_on()
    }

    /// Gets the transactions of `reconstruct`.
    fn take(&self, _transaction: Transaction) {}

    /// A fresh reference model for `stress`, if the guest has one.
    fn reference(&self) -> Option<Predict> {
        None
    }
}

/// Warnings and what the design prints go to stderr, where the test harness captures them.
pub struct Printer;

impl Guest for Printer {
    fn warn(&self, text: &str) {
        eprintln!("warning: {text}");
    }

    fn design_prints(&self, text: &str) {
        eprint!("{text}");
    }
}

pub(crate) fn notify(guest: &Arc<dyn Guest>) -> Notify {
    Terminal::of_guest(guest.clone(), Vec::new()).notify()
}

pub(super) fn tell(guest: &dyn Guest, notice: &Notice) {
    match notice {
        Notice::Note(text) => guest.note(text),
        Notice::Warning(text) => guest.warn(text),
        Notice::Design(text) => guest.design_prints(text),
        Notice::Stage(_) | Notice::Progress(_) => {}
    }
}

/// `--NAME=VALUE`, in which the value cannot be taken for a flag.
pub fn flag(name: &str, value: &OsStr) -> OsString {
    [format!("--{name}=").as_ref(), value].into_iter().collect()
}

/// The long flags of a command, each with the form of its value. A switch has none.
pub fn flags_of(command: &str) -> Vec<(String, Option<String>)> {
    let cli = Cli::command();
    let flags = cli.find_subcommand(command).into_iter().flat_map(clap::Command::get_arguments);
    let describe = |flag: &clap::Arg| {
        let form = flag.get_value_names().map(|names| names.join(" ")).unwrap_or_default();
        Some((flag.get_long()?.to_string(), flag.get_action().takes_values().then_some(form)))
    };
    flags.filter_map(describe).collect()
}

fn parse(words: &[OsString]) -> Result<Command> {
    let words = [OsString::from("protolang")].into_iter().chain(words.iter().cloned());
    Cli::try_parse_from(words).map(|cli| cli.command).map_err(|mistake| {
        let text = mistake.to_string();
        let cause = text.split("\nUsage:").next().and_then(|it| it.split("\nFor more information").next());
        Error::new(Code::BadBinding, cause.unwrap_or_default().trim().trim_start_matches("error: "))
    })
}

/// Builds and binds as `protolang drive` does with these flags, for a run that has no trace.
pub(crate) fn prepare_drive(
    flags: Vec<OsString>,
    notify: &Notify,
) -> Result<(Design, Arc<[Port]>, drive::Options)> {
    let bad = |message: &str| Error::new(Code::BadBinding, message);
    let words: Vec<_> = ["drive", "--trace=none"].into_iter().map(OsString::from).chain(flags).collect();
    let Command::Drive(args) = parse(&words)? else { return Err(bad("these are not flags of `drive`")) };
    if args.output.asks_for_any() {
        return Err(bad("a simulation hands its transactions to the program, and prints none")
            .note("write a waveform with `fst`; `reconstruct` prints it, counts it and annotates it"));
    }
    files::warn_of_empty(&args.binding.protocol, notify);
    let (design, ports, options) = args.prepare(notify)?;
    // The program may change its folder before it hears where the waveform is.
    let fst = options.fst.map(|path| std::path::absolute(&path).unwrap_or(path));
    files::keep_apart(
        fst.iter().chain(&args.run.coverage),
        design.sources().iter().chain(&args.binding.protocol).chain(&args.answers.inputs()),
    )?;
    fst.iter().try_for_each(|path| files::check_writable(path))?;
    Ok((design, ports, drive::Options { fst, interrupt: Default::default(), ..options }))
}

/// Runs a command, such as `reconstruct` or `stress`, for `guest`.
pub fn run(words: Vec<OsString>, guest: Arc<dyn Guest>) -> Result<()> {
    let (command, terminal) = (parse(&words)?, Terminal::of_guest(guest, words));
    let result = super::run(command, &terminal);
    if terminal.interrupt().is_requested() { Err(interrupted()) } else { result.map(drop) }
}

/// Names the `protolang` command, which some commands run again. By default it is this process's own program.
pub fn set_program(path: PathBuf) {
    _ = files::PROGRAM.set(path);
}
