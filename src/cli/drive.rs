//! `protolang drive`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::answers::AnswerFlags;
use super::flags::{BindingFlags, DesignFlags, RunFlags};
use super::outputs::{OutputFlags, Outputs, combine};
use super::registers::RegisterFlags;
use super::terminal::Terminal;
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::model::Design;
use crate::notice::Notify;
use crate::report::{Annotator, Placement};
use crate::script::Script;
use crate::text::counted;
use crate::wave::{Timescale, Waveform};
use crate::{drive, files, report, script};

#[derive(clap::Args)]
pub struct Args {
    /// The calls to make
    #[arg(short, long)]
    trace: PathBuf,
    #[command(flatten)]
    design: DesignFlags,
    #[command(flatten)]
    pub(super) binding: BindingFlags,
    #[command(flatten)]
    pub(super) run: RunFlags,
    /// Make each channel idle or hold off at random, this share of the time
    #[arg(long, value_name = "PERCENT", default_value_t = 0, value_parser = clap::value_parser!(u8).range(0..=99))]
    stall: u8,
    /// Stop after this many cycles [default: once no transaction has ended for a million]
    #[arg(long, value_name = "N")]
    max_cycles: Option<u64>,
    /// Take whatever the design sends, even when no call asks for it
    #[arg(long)]
    drain: bool,
    /// Go on after a breach or wrong data, and fail at the end
    #[arg(long)]
    keep_going: bool,
    #[command(flatten)]
    pub(super) answers: AnswerFlags,
    #[command(flatten)]
    pub(super) output: OutputFlags,
    #[command(flatten)]
    registers: RegisterFlags,
}

impl Args {
    /// Builds the design and binds it.
    pub(super) fn prepare(&self, notify: &Notify) -> Result<(Design, Arc<[Port]>, drive::Options)> {
        let (design, mut ports, base) = self.run.prepare(&self.design, &self.binding, notify)?;
        for port in Arc::get_mut(&mut ports).expect("the ports have just been made") {
            port.interface.rulebook.keeps_going = self.keep_going;
        }
        let (policy, memory) = (self.answers.policy(&ports)?, self.answers.layout(&ports, notify)?);
        let (stall, max_cycles, drains) = (self.stall, self.max_cycles, self.drain);
        Ok((design, ports, drive::Options { stall, max_cycles, drains, policy, memory, ..base }))
    }
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    // A mistyped name should not wait for a build.
    std::fs::metadata(&args.trace).map_err(|cause| Error::io("read", &args.trace, cause))?;
    let notify = terminal.notify();
    files::warn_of_empty(args.binding.protocol.iter().chain([&args.trace]), &notify);
    let (design, ports, options) = args.prepare(&notify)?;
    script::while_reading(&args.trace, &ports, &drive::target(&design, &ports, &options), |script| {
        drive_script(&args, &design, &ports, script, options, terminal)
    })
}

fn drive_script(
    args: &Args,
    design: &Design,
    ports: &Arc<[Port]>,
    script: &Script,
    mut options: drive::Options,
    terminal: &Terminal,
) -> Result<()> {
    let notify = terminal.notify();
    // A bad trace must leave no output, so only a run that has none can start before all is checked.
    let has_output = args.output.asks_for_any() || args.run.fst.is_some() || args.run.coverage.is_some();
    let traces = if has_output { script.totals()?.traces } else { 1 };

    let per_trace = |path: &PathBuf| {
        (0..traces).map(|trace| drive::file_of_trace(path, trace, traces > 1)).collect::<Vec<_>>()
    };
    let annotated: Vec<_> = args.output.annotate.iter().flat_map(per_trace).collect();
    let written: Vec<_> = options.fst.iter().flat_map(per_trace).chain(args.output.output.clone()).collect();
    files::keep_apart(
        written.iter().chain(&annotated).chain(&args.run.coverage),
        design
            .sources()
            .iter()
            .chain(&args.binding.protocol)
            .chain([&args.trace])
            .chain(&args.registers.registers)
            .chain(&args.answers.inputs()),
    )?;
    written.iter().chain(&annotated).try_for_each(|path| files::check_writable(path))?;
    if args.run.fst_all && options.fst.is_none() {
        notify.warn("--fst-all has no effect without --fst FILE");
    }
    // An annotated waveform takes its pins from the FST, so there has to be one.
    let scratch = (!annotated.is_empty() && options.fst.is_none()).then(tempfile::tempdir).transpose();
    let scratch = scratch.map_err(Error::temporary_file)?;
    options.fst = options.fst.or(scratch.as_ref().map(|folder| folder.path().join("run.fst")));

    let names = args.registers.names(ports, &options.memory, &notify)?;
    let mut outputs = Outputs::open(&args.output, ports, false, Timescale::RECORDED.seconds(), false)?;
    outputs.name_registers(names, &notify);
    let notify = outputs.notify(terminal);
    let outcome = match outputs.is_listening() {
        true => report::in_background(ports, &mut outputs, |listener| {
            drive::drive(design, ports, script, &options, Some(listener), &notify)
        }),
        false => drive::drive(design, ports, script, &options, None, &notify),
    };
    let mut results = vec![outputs.finish(terminal)];
    if let (Some(annotator), Some(fst), Ok(_)) = (&mut outputs.annotator, &options.fst, &outcome) {
        let recorded =
            per_trace(fst).into_iter().zip(&annotated).enumerate().filter(|(_, (fst, _))| fst.exists());
        results.extend(recorded.map(|(trace, (fst, path))| annotate(annotator, trace, &fst, path, design)));
    }
    results.extend(options.coverage.as_ref().map(|tally| tally.write(design, &notify)));
    let (calls, cycles) = outcome.as_ref().map_or((0, 0), |outcome| (outcome.calls, outcome.cycles));
    results.insert(0, outcome.and_then(|outcome| outcome.verdict));
    combine(results)?;
    if !options.interrupt.is_requested() {
        notify.note(format!("passed: {} in {}", counted(calls, "call"), counted(cycles, "cycle")));
    }
    Ok(())
}

fn annotate(annotator: &mut Annotator, trace: usize, fst: &Path, path: &Path, design: &Design) -> Result<()> {
    let mut waveform = Waveform::open(fst)?;
    let signals = drive::recorded_signals(design, &mut waveform);
    annotator.write(trace, path, &mut waveform, Placement::Before, &|port| signals[port])
}
