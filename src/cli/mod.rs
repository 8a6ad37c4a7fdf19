//! The command line, with one file for each command. Only this module prints.

mod answers;
mod brief;
mod check;
mod detect;
mod diff;
mod drive;
pub mod embedded;
mod flags;
mod init;
mod library;
mod outputs;
mod ports;
mod questions;
mod reconstruct;
mod registers;
mod rules;
mod stress;
mod terminal;
mod test;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use terminal::Terminal;

use crate::error::{Error, Result};
use crate::interrupt;

/// As a shell reports a command that Ctrl-C has ended.
const INTERRUPTED: u8 = 130;

/// One protocol description both drives a Verilog design and reconstructs transactions from waveforms.
#[derive(Parser)]
#[command(
    name = "protolang",
    version,
    after_help = "Examples:
  protolang reconstruct dump.vcd
  protolang drive --verilator ram.v -t smoke.tx

Exit status: 0 if all held, 1 if the design or waveform broke the spec, 2 for bad input or a missing tool."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Log what is being done; twice for every transaction
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
}

#[derive(Subcommand)]
enum Command {
    /// Report every error in specs and in a trace
    #[command(after_help = "Example:\n  protolang check adder.prot -t adder.tx")]
    Check(check::Args),
    /// Run a trace on a Verilog design
    #[command(after_help = "Example:\n  protolang drive --verilator ram.v -t smoke.tx --fst run.fst")]
    Drive(drive::Args),
    /// Find the transactions in a waveform
    #[command(after_help = "Example:\n  protolang reconstruct dump.vcd --format jsonl -o dump.jsonl")]
    Reconstruct(reconstruct::Args),
    /// List the standard bus ports of a waveform or a design
    #[command(after_help = "Examples:\n  protolang detect dump.fst\n  protolang detect --verilator ram.v")]
    Detect(detect::Args),
    /// Compare the transactions of two waveforms or traces, timing aside
    #[command(after_help = "Example:\n  protolang diff good.fst bad.fst")]
    Diff(diff::Args),
    /// Drive seeded random calls, check the data, and shrink a failure
    #[command(after_help = "Example:\n  protolang stress --verilator ram.v --model memory --count 100000")]
    Stress(stress::Args),
    /// Run the tests of a protolang.toml
    #[command(after_help = "Example:\n  protolang test --filter ram --junit report.xml")]
    Test(test::Args),
    /// Write a manifest, a smoke trace and a starter spec for a design
    #[command(after_help = "Example:\n  protolang init --verilator rtl/ram.v")]
    Init(init::Args),
    /// List the built-in buses, or print one's spec
    #[command(after_help = "Example:\n  protolang lib AxiLite")]
    Lib(library::Args),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  protolang completions bash > ~/.local/share/bash-completion/completions/protolang"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs the `protolang` command. This is no part of the API.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os().collect()))
}

/// The same with these words, the program's name first. Returns the exit status.
pub fn main_with(words: Vec<OsString>) -> u8 {
    if let Some(status) = reconstruct::serve_as_reader() {
        return (status != ExitCode::SUCCESS).into();
    }
    let cli = Cli::try_parse_from(words);
    let terminal = Terminal::new(cli.as_ref().map_or(0, |cli| cli.verbose));
    // Without the handler, Ctrl-C just ends the process, as a second one does.
    let shown = terminal.clone();
    _ = ctrlc::set_handler(move || {
        // Outside a run, nothing looks at the request, and no output is left to finish.
        if interrupt::SIGNALLED.request() || !interrupt::SIGNALLED.is_shared() {
            shown.clear();
            std::process::exit(INTERRUPTED.into());
        }
    });
    let result = match cli {
        Ok(cli) => run(cli.command, &terminal),
        Err(mistake) if mistake.use_stderr() => mistake.exit(),
        // Clap's own way out ignores a failure to write the help.
        Err(help) => help.print().map(|()| 0).map_err(|cause| Error::writing(Path::new("stdout"), cause)),
    };
    terminal.clear();
    match result {
        _ if interrupt::is_requested() => {
            terminal.say("interrupted; what had been found so far has been written\n");
            INTERRUPTED
        }
        Ok(status) => status,
        Err(error) if error.0.is_closed_pipe => 0,
        Err(error) => {
            terminal.report(&error);
            error.code().exit_status()
        }
    }
}

fn run(command: Command, terminal: &Terminal) -> Result<u8> {
    match command {
        Command::Check(args) => check::run(args, terminal),
        Command::Drive(args) => drive::run(args, terminal),
        Command::Reconstruct(args) => reconstruct::run(args, terminal),
        Command::Detect(args) => detect::run(args, terminal),
        Command::Diff(args) => diff::run(args, terminal),
        Command::Stress(args) => stress::run(args, terminal),
        Command::Test(args) => {
            // The runner stops its tests and writes its reports.
            let _watched = interrupt::SIGNALLED.clone();
            return test::run(args, terminal);
        }
        Command::Init(args) => init::run(args, terminal),
        Command::Lib(args) => library::run(args, terminal),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "protolang", &mut script);
            terminal.print(&String::from_utf8_lossy(&script))
        }
    }
    .map(|()| 0)
}
