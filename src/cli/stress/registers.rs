//! `protolang stress --model registers`

use std::sync::Arc;

use super::Args;
use crate::bind::Port;
use crate::cli::registers::RegisterFlags;
use crate::cli::terminal::Terminal;
use crate::drive;
use crate::error::{Error, Result};
use crate::matcher::conclude_rules;
use crate::model::Design;
use crate::notice::Notify;
use crate::registers::{Map, bad};
use crate::stress::registers::{Choices, check};
use crate::stress::{Failure, Model};

#[derive(clap::Args)]
#[command(next_help_heading = "Registers")]
pub struct CheckFlags {
    #[command(flatten)]
    pub map: RegisterFlags,
    /// Leave a register or field alone, or only its reset value unchecked; `*` stands for any text
    #[arg(long, value_name = "NAME[:reset]", requires = "registers")]
    exclude: Vec<String>,
    /// Check a register or field in full, since hardware leaves it alone in this run
    #[arg(long, value_name = "NAME", requires = "registers")]
    steady: Vec<String>,
}

/// The map, if this is a run of the registers model.
pub fn read_map(args: &Args, notify: &Notify) -> Result<Option<Arc<Map>>> {
    match (args.model, &args.registers.map.registers) {
        (Some(Model::Registers), None) => return Err(bad("--model registers needs --registers FILE")),
        (_, None) => return Ok(None),
        (None | Some(Model::Registers | Model::Auto), Some(_)) => {}
        (Some(model), Some(_)) => {
            return Err(bad(format!("--model {} has no use for --registers", model.name())));
        }
    }
    let others = [
        ("--addr-range", args.addr_range.is_some()),
        ("--prefer", !args.prefer.is_empty()),
        ("--drops", args.drops),
        ("--route", !args.route.is_empty()),
        ("--resets", args.resets || args.resets_together),
    ];
    match others.iter().find(|(_, is_given)| *is_given) {
        Some((flag, _)) => Err(bad(format!("--model registers has no use for {flag}"))),
        None => args.registers.map.read(notify),
    }
}

pub fn run(
    args: &Args,
    map: &Arc<Map>,
    (design, ports): (&Design, &Arc<[Port]>),
    options: &drive::Options,
    terminal: &Terminal,
) -> Result<()> {
    let (flags, notify) = (&args.registers, terminal.notify());
    let choices = Choices { excluded: &flags.exclude, steady: &flags.steady };
    for placement in flags.map.place(map, ports, &options.memory, &notify)? {
        let (report, failure) = check((design, ports), &placement, &choices, args.count, options, &notify)?;
        let breaches = conclude_rules(ports, &notify);
        let printed = terminal.print(&format!("{}: {report}", ports[placement.port].name));
        if let Some(failure) = failure {
            return super::report(args, design, ports, &failure, terminal)
                .map_err(|error| lead_with(&failure, error));
        }
        Error::all(breaches).and(printed)?;
    }
    Ok(())
}

/// The first line names the field and the check. What `drive` says of the trace becomes a note.
fn lead_with(failure: &Failure, mut error: Error) -> Error {
    let details = &mut *error.0;
    if let Some(note) = details.notes.iter_mut().find(|note| *note == failure.error.message()) {
        std::mem::swap(note, &mut details.message);
    }
    let mut said = vec![details.message.clone()];
    details.notes.retain(|note| {
        !said.contains(note) && {
            said.push(note.clone());
            true
        }
    });
    error
}
