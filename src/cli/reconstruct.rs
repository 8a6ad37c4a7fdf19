//! `protolang reconstruct`

use std::path::PathBuf;
use std::process::ExitCode;

use super::brief::{self, MOST_LISTED};
use super::diff;
use super::flags::BindingFlags;
use super::outputs::{OutputFlags, Outputs, combine};
use super::ports::PortFlags;
use super::questions::{Comparison, Questions};
use super::registers::WaveformRegisterFlags;
use super::terminal::Terminal;
use crate::bind::Port;
use crate::error::{Code, Error, Result};
use crate::matcher::Detail;
use crate::report::{Calls, Condition, Expectation, Placement, Selection};
use crate::wave::{Reader, Timescale};
use crate::{files, reconstruct, report, script, wave};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Sample {
    /// As a flip-flop sees the pins
    Before,
    /// After all changes at the time of the edge
    After,
}

#[derive(clap::Args)]
pub struct Args {
    /// An FST, VCD, gzipped VCD or GHW file
    #[arg(value_name = "WAVE")]
    wave: PathBuf,
    /// List every trace that explains the waveform, not just the best
    #[arg(long)]
    all_traces: bool,
    /// With --all-traces, stop after this many
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
    max_traces: u32,
    /// Print the calls of #[idle] protocols too
    #[arg(long)]
    idle: bool,
    /// Print the calls on each channel, idles included, which drive replays pin for pin
    #[arg(long)]
    channels: bool,
    /// After a breach, pick the bus up again and go on; with --expect, list every difference
    #[arg(long)]
    keep_going: bool,
    /// Leave out what starts before this time, such as 10us or a number in the file's unit
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Stop at this time
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
    /// When to sample the pins at a rising edge
    #[arg(long, value_name = "WHEN", default_value = "before")]
    sample: Sample,
    /// Make every timestamp a cycle
    #[arg(long, conflicts_with_all = ["clock", "period"])]
    no_clock: bool,
    /// Take one cycle every TIME, for a capture with no clock
    #[arg(long, value_name = "TIME", conflicts_with = "clock")]
    period: Option<String>,
    /// Fail unless the transactions are those of this trace, timing aside
    #[arg(long, value_name = "TRACE", conflicts_with_all = ["all_traces", "channels"])]
    expect: Option<PathBuf>,
    #[command(flatten)]
    ports: PortFlags,
    /// Show only the calls for which this holds, such as 'write && addr >= 0x1000'
    #[arg(long = "where", value_name = "EXPR")]
    condition: Option<String>,
    /// Show only the last N calls
    #[arg(long, value_name = "N", conflicts_with = "all_traces")]
    last: Option<usize>,
    /// Print `_` for this argument where the design decides it, as for the `data` of a read
    #[arg(long, value_name = "ARG", value_delimiter = ',')]
    open: Vec<String>,
    /// Which code reads the waveform
    #[arg(long, default_value = "own")]
    reader: Reader,
    #[command(flatten)]
    binding: BindingFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    registers: WaveformRegisterFlags,
}

/// Does the work of `--reader wellen`, if this process was started for that.
pub fn serve_as_reader() -> Option<ExitCode> {
    let outcome = wave::serve_if_asked()?.inspect_err(|cause| eprintln!("{cause}"));
    Some(outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS))
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    files::warn_of_empty(args.binding.protocol.iter().chain(&args.expect), &terminal.notify());
    let mut binding = args.binding.binding();
    binding.reader = args.reader;
    binding.window = [args.from.clone(), args.to.clone()];
    binding.request.is_unclocked = args.no_clock || args.period.is_some();
    let (mut waveform, choice) = args.ports.bind(&args.wave, &binding, &terminal.notify())?;
    args.ports.check(&[&choice])?;
    let ports = choice.ports();
    let timescale = waveform.timescale();
    let options = options(&args, timescale, terminal)?;
    let inputs =
        binding.specs.iter().chain([&args.wave]).chain(&args.expect).chain(&args.registers.map.registers);
    files::keep_apart(args.output.output.iter().chain(&args.output.annotate), inputs)?;
    args.output.annotate.iter().try_for_each(|path| files::check_writable(path))?;
    let expected = args.expect.as_ref().map(|path| script::read_trace(path, &choice.all)).transpose()?;
    let selection = selection(&args, ports, timescale)?;
    let names = args.registers.names(ports, &terminal.notify())?;

    let guest = terminal.listener(ports);
    let prints = expected.is_none() && guest.is_none();
    let mut outputs = Outputs::open(&args.output, ports, prints, timescale.seconds(), options.detail.idle)?;
    outputs.guest = guest;
    outputs.name_registers(names, &terminal.notify());
    outputs.printer.iter_mut().for_each(|printer| printer.names_ports |= args.ports.renames());
    let notify = outputs.notify(terminal);
    let comparison = match &expected {
        Some(_) if args.keep_going => Comparison::AtTheEnd(Calls::new(ports)),
        Some(script) => Comparison::AsTheyCome(Expectation::new(script, ports)?),
        None => Comparison::None,
    };
    let mut questions = Questions::new(ports, comparison, selection, outputs);
    let mut results = vec![
        brief::briefly(ports, &notify, |notify| {
            report::in_background(ports, &mut questions, |listener| {
                reconstruct::reconstruct(&mut waveform, ports, &options, listener, notify)
            })
        }),
        questions.finish(terminal),
    ];
    if let (Some(annotator), Some(path)) = (&mut questions.outputs.annotator, &args.output.annotate) {
        let is_before_edge = !options.samples_after && ports.iter().any(|port| !port.clocks.is_empty());
        results.push(annotator.write(
            0,
            path,
            &mut waveform,
            if is_before_edge { Placement::Before } else { Placement::After },
            &Some,
        ));
    }
    if ports.len() > MOST_LISTED {
        notify.note(brief::rank(ports, &questions.traffic));
    }
    let is_read = results.iter().all(|it| it.as_ref().err().is_none_or(|it| it.code().is_failure()));
    if let (Comparison::AtTheEnd(seen), Some(script), Some(path), true) =
        (&mut questions.comparison, &expected, &args.expect, is_read)
    {
        let (mut wanted, pairs) =
            (Calls::new(ports), Vec::from_iter((0..ports.len()).map(|it| (Some(it), Some(it)))));
        wanted.add_trace(script, &choice.all)?;
        results.push(diff::compare([path, &args.wave], [&mut wanted, seen], &pairs, terminal));
    }
    if let Comparison::AsTheyCome(expectation) = &questions.comparison {
        results.extend(expectation.difference().map(Err));
    }
    combine(results)?;
    match questions.comparison {
        Comparison::AsTheyCome(expectation) => expectation.finish(),
        Comparison::None | Comparison::AtTheEnd(_) => Ok(()),
    }
}

fn options(args: &Args, timescale: Timescale, terminal: &Terminal) -> Result<reconstruct::Options> {
    let bad = |message: String| Error::new(Code::BadBinding, message);
    let time = |flag: &str, text: &Option<String>| {
        text.as_ref()
            .map(|text| timescale.parse(text).map_err(|problem| bad(format!("{flag} {text}: {problem}"))))
            .transpose()
    };
    let options = reconstruct::Options {
        is_silent: false,
        detail: Detail { idle: args.idle || args.channels, channels: args.channels },
        all_traces: args.all_traces.then_some(args.max_traces as usize),
        keeps_going: args.keep_going,
        from: time("--from", &args.from)?,
        to: time("--to", &args.to)?,
        samples_after: args.sample == Sample::After,
        period: time("--period", &args.period)?,
        interrupt: terminal.interrupt(),
    };
    if options.period == Some(0) {
        return Err(bad(format!("--period must be at least the waveform's unit, which is {timescale}")));
    }
    if options.to.is_some() && options.from > options.to {
        return Err(bad("--from is later than --to".to_string()));
    }
    Ok(options)
}

fn selection(args: &Args, ports: &[Port], timescale: Timescale) -> Result<Option<Selection>> {
    let mut selection = Selection::default();
    let condition = args
        .condition
        .as_ref()
        .map(|text| Condition::new(text, ports, timescale, args.idle || args.channels));
    (selection.condition, selection.last) = (condition.transpose()?, args.last);
    selection.open(&args.open, ports)?;
    Ok((args.condition.is_some() || args.last.is_some() || !args.open.is_empty()).then_some(selection))
}
