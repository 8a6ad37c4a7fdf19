//! `protolang stress`

mod evidence;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use self::evidence::Evidence;
use super::answers::address_range;
use super::flags::{BindingFlags, DesignFlags, RunFlags};
use super::terminal::Terminal;
use crate::error::{Code, Error, Result, Source};
use crate::notice::Notify;
use crate::stress::{self, Failure, Model};
use crate::text::{counted, shell_word};
use crate::{drive, files, job, script};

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
    /// Where to write a shrunk failure; its waveform goes beside it [default: failure.tx, or a free name like it]
    #[arg(short, long, value_name = "FAILING.tx")]
    output: Option<PathBuf>,
    #[command(flatten)]
    design: DesignFlags,
    #[command(flatten)]
    binding: BindingFlags,
    #[command(flatten)]
    run: RunFlags,
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    let notify = terminal.notify();
    let evidence = Evidence::place(args.output.as_deref(), args.run.fst.as_deref());
    evidence.check_writable(&notify)?;
    let (design, ports) =
        job::bind_design(&args.run.design_options(&args.design), &args.binding.binding(), &notify)?;
    files::keep_apart(
        [&evidence.trace, &evidence.fst],
        design.sources().iter().chain(&args.binding.protocol),
    )?;
    if args.model.is_none() {
        notify.note("no data is checked; --model memory or --model fifo would check it");
    }
    let (model, drive) =
        (args.model.unwrap_or(Model::None), args.run.options(&args.binding, &design, &ports)?);
    let options = stress::Options { model, addresses: args.addr_range.clone(), count: args.count, drive };
    let (summary, failure) = stress::stress(&design, &ports, &options, &notify)?;
    let printed = terminal.print(&summary.to_string());
    let Some(failure) = failure else {
        if model == Model::Memory && summary.checked_bytes == 0 {
            notify.warn("no read could be checked: the design refused the writes, or --count is too small");
        }
        return printed;
    };

    // Another run may have taken a free name since.
    let evidence = Evidence::place(args.output.as_deref(), args.run.fst.as_deref());
    let Evidence { trace: path, fst, .. } = &evidence;
    let command = drive_command(&args, &failure, path);
    let text = format!("// {command}\n{}", failure.trace);
    if let Err(cause) = std::fs::write(path, &text) {
        // The fault in the design matters more.
        return Error::all(vec![failure.error, Error::io("write", path, cause)]);
    }
    // The error to show is the one that the written trace gives, with its lines.
    let options = drive::Options { fst: Some(fst.clone()), ..failure.options };
    let replayed = drive::drive(
        &design,
        &ports,
        &script::read_trace_text(&Source::new(path.display().to_string(), text), &ports)?,
        &options,
        None,
        &Notify::silent(),
    )?;
    evidence.claim_waveform();
    let mut error = replayed.verdict.err().unwrap_or_else(|| failure.error.clone());
    error.0.others.clear();
    if failure.error.code() == Code::DataMismatch
        && error.message() != failure.error.message()
        && model == Model::Memory
    {
        error.0.code = Code::DataMismatch;
        error = error.note(failure.error.message());
    }
    let shrunk = format!(
        "shrunk from {} to {}: {}, with its waveform in {}",
        counted(failure.calls_before, "call"),
        failure.calls,
        path.display(),
        fst.display()
    );
    Err(error.note(shrunk).note(format!("repeat it with: {command}")))
}

fn drive_command(args: &Args, failure: &Failure, path: &Path) -> String {
    let drive::Options { seed, stall, drains, .. } = failure.options;
    let mut flags = [args.design.given(), args.binding.given()].concat();
    flags.extend([
        ("tie", args.run.tie.clone()),
        ("trace", vec![path.display().to_string()]),
        ("seed", vec![seed.to_string()]),
    ]);
    flags.extend((stall > 0).then(|| ("stall", vec![stall.to_string()])));
    let mut command = String::from("protolang drive");
    for (flag, value) in flags.iter().flat_map(|(flag, values)| values.iter().map(move |value| (flag, value)))
    {
        command +=
            &format!(" --{flag}{}{}", if value.starts_with('-') { '=' } else { ' ' }, shell_word(value));
    }
    let switches =
        [("--random-init", args.run.random_init), ("--no-assert", args.run.no_assert), ("--drain", drains)];
    switches
        .iter()
        .filter(|(_, is_set)| *is_set)
        .fold(command, |command, (switch, _)| format!("{command} {switch}"))
}
