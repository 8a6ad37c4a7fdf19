//! `protolang stress`

mod command;
mod evidence;
mod registers;

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use self::evidence::Evidence;
use super::answers::{AnswerFlags, address_range};
use super::flags::{BindingFlags, DesignFlags, RunFlags};
use super::terminal::Terminal;
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::model::Design;
use crate::stress::{self, Failure, Fixed, Model, Resets};
use crate::text::counted;
use crate::{drive, files};

#[derive(clap::Args)]
pub struct Args {
    /// What predicts the data that comes back [default: none]
    #[arg(long)]
    model: Option<Model>,
    /// The addresses to use, HI excluded [default: all]
    #[arg(long, value_name = "LO..HI", value_parser = address_range)]
    addr_range: Option<RangeInclusive<u64>>,
    /// How many calls to make
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..))]
    count: u64,
    /// Draw only calls whose arguments meet this condition, as in 'len(data) <= 8'
    #[arg(long, value_name = "[PORT:] EXPR")]
    prefer: Vec<String>,
    /// Let whole frames of a stream vanish
    #[arg(long)]
    drops: bool,
    /// The frames that must come out of a port, as in 'm1: dest == 1'
    #[arg(long, value_name = "PORT: EXPR")]
    route: Vec<String>,
    /// Reset the design in mid-traffic, and if it has several resets, each alone too
    #[arg(long)]
    resets: bool,
    /// Like --resets, but only ever all resets at once
    #[arg(long)]
    resets_together: bool,
    /// Give no errors at random on answered ports
    #[arg(long, conflicts_with = "error_rate")]
    no_errors: bool,
    /// Never reorder or interleave answers
    #[arg(long, conflicts_with_all = ["reorder", "interleave"])]
    in_order: bool,
    /// Where to write a shrunk failure; its waveform goes beside it [default: failure.tx, or a free name like it]
    #[arg(short, long, value_name = "FAILING.tx")]
    output: Option<PathBuf>,
    #[command(flatten)]
    design: DesignFlags,
    #[command(flatten)]
    binding: BindingFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    answers: AnswerFlags,
    #[command(flatten)]
    registers: registers::CheckFlags,
}

impl Args {
    fn options(&self, drive: drive::Options) -> stress::Options {
        let answers = &self.answers;
        stress::Options {
            model: self.model.unwrap_or(Model::None),
            addresses: self.addr_range.clone(),
            count: self.count,
            drops: self.drops,
            routes: self.route.clone(),
            resets: match (self.resets, self.resets_together) {
                (_, true) => Resets::Together,
                (true, false) => Resets::Each,
                (false, false) => Resets::None,
            },
            fixed: Fixed {
                latency: answers.latency.is_some(),
                ready: answers.ready.is_some(),
                outstanding: answers.outstanding.is_some(),
                order: self.in_order,
                errors: self.no_errors || answers.error_rate.is_some(),
                fill: answers.fill.is_some(),
            },
            reference: None,
            drive,
        }
    }
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    let notify = terminal.notify();
    let evidence = Evidence::place(args.output.as_deref(), args.run.fst.as_deref());
    evidence.check_writable(&notify)?;
    let map = registers::read_map(&args, &notify)?;
    let (design, mut ports, drive) = args.run.prepare(&args.design, &args.binding, &notify)?;
    let inputs = args.answers.inputs();
    files::keep_apart(
        [&evidence.trace, &evidence.fst].into_iter().chain(&args.run.coverage),
        design
            .sources()
            .iter()
            .chain(&args.binding.protocol)
            .chain(&inputs)
            .chain(&args.registers.map.registers),
    )?;
    for condition in &args.prefer {
        stress::prefer(condition, Arc::get_mut(&mut ports).expect("the ports have only just been bound"))?;
    }
    let reference = terminal.reference();
    if reference.is_some() && map.is_some() {
        return Err(crate::registers::bad(
            "a run is checked by a reference model or by a register map, not by both",
        ));
    }
    if args.model.is_none() && reference.is_none() && map.is_none() {
        notify.note(match stress::fitting_model(&ports) {
            Model::None => "no data is checked".into(),
            Model::Auto => "no data is checked; --model auto tries whether a model fits".into(),
            model => format!("no data is checked; --model {} would check it", model.name()),
        });
    }
    let (policy, memory) = (args.answers.policy(&ports)?, args.answers.layout(&ports, &notify)?);
    let drive = drive::Options { policy, memory, interrupt: terminal.interrupt(), ..drive };
    let options = stress::Options { reference, ..args.options(drive) };
    let verdict = match map {
        Some(map) => registers::run(&args, &map, (&design, &ports), &options.drive, terminal),
        None => stress::stress(&design, &ports, &options, &notify).and_then(|(summary, failure)| {
            let printed = terminal.print(&summary.to_string());
            failure.map_or(printed, |failure| report(&args, &design, &ports, &failure, terminal))
        }),
    };
    let written = options.drive.coverage.as_ref().and_then(|tally| tally.write(&design, &notify).err());
    Error::all(verdict.err().into_iter().chain(written).collect())
}

/// Writes a failure's trace and waveform, and fails with its error.
fn report(
    args: &Args,
    design: &Design,
    ports: &Arc<[Port]>,
    failure: &Failure,
    terminal: &Terminal,
) -> Result<()> {
    // Another run may have taken a free name since the start.
    let evidence = Evidence::place(args.output.as_deref(), args.run.fst.as_deref());
    let Evidence { trace: path, fst, .. } = &evidence;
    let drive = command::drive(args, design, ports, &failure.options, path);
    let header = format!("// {drive}\n");
    if let Err(cause) = std::fs::write(path, format!("{header}{}", failure.trace)) {
        // The fault in the design matters more.
        return Error::all(vec![failure.report(None), Error::io("write", path, cause)]);
    }
    let options = drive::Options { fst: Some(fst.clone()), ..failure.options.clone() };
    let error =
        failure.report(failure.replay((design, ports), &path.display().to_string(), &header, &options)?);
    evidence.claim_waveform();
    let error = error.note(format!(
        "shrunk from {} to {}: {}, with its waveform in {}",
        counted(failure.calls_before, "call"),
        failure.calls,
        path.display(),
        fst.display()
    ));
    Err(match failure.fails_under_drive {
        true => error.note(format!("repeat it with: {drive}")),
        false => error
            .note("no trace can expect this, so the command in its first line only makes the calls")
            .note(match terminal.reference() {
                Some(_) => "the same seed and model repeat it".into(),
                None => format!("repeat it with: {}", command::stress(terminal.words())),
            }),
    })
}
