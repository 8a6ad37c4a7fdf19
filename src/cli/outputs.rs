//! Where transactions go: the printer, the statistics, the annotated waveform and the log.

use std::fs::File;
use std::io::{IsTerminal, Write};
use std::path::PathBuf;

use super::terminal::Terminal;
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::matcher::{Listener, Record, call_text};
use crate::notice::Notify;
use crate::registers::Names;
use crate::report::{Annotator, Format, Printer, Stats};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// How to print transactions [default: tx]
    #[arg(long)]
    pub format: Option<Format>,
    /// Print the transactions to a file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write a VCD with the bound pins, and the transactions as text lanes
    #[arg(long, value_name = "FILE")]
    pub annotate: Option<PathBuf>,
    /// Show counts, latencies, throughput and stalls for each call
    #[arg(long)]
    pub stats: bool,
}

impl OutputFlags {
    pub fn asks_for_any(&self) -> bool {
        self.format.is_some() || self.output.is_some() || self.annotate.is_some() || self.stats
    }
}

pub struct Outputs<'a> {
    ports: &'a [Port],
    pub printer: Option<Printer<'a>>,
    prints_to_stdout: bool,
    stats: Option<Stats<'a>>,
    pub annotator: Option<Annotator<'a>>,
    /// The program that the command runs in.
    pub guest: Option<Box<dyn Listener + Send + 'a>>,
    logs: bool,
}

impl<'a> Outputs<'a> {
    /// With `always_prints`, transactions are printed even if no flag asks for them.
    pub fn open(
        flags: &OutputFlags,
        ports: &'a [Port],
        always_prints: bool,
        seconds_per_unit: f64,
        has_channels: bool,
    ) -> Result<Self> {
        let prints = always_prints || flags.format.is_some() || flags.output.is_some();
        let (sink, name): (Box<dyn Write + Send>, _) = match &flags.output {
            Some(path) => (
                Box::new(File::create(path).map_err(|cause| Error::io("create", path, cause))?),
                path.clone(),
            ),
            None => (Box::new(std::io::stdout()), "stdout".into()),
        };
        Ok(Self {
            printer: prints.then(|| {
                Printer::new(
                    flags.format.unwrap_or_default(),
                    ports,
                    sink,
                    name,
                    seconds_per_unit,
                    has_channels,
                )
            }),
            prints_to_stdout: prints && flags.output.is_none(),
            stats: flags.stats.then(|| Stats::new(ports)),
            annotator: flags.annotate.is_some().then(|| Annotator::new(ports)),
            guest: None,
            logs: tracing::enabled!(tracing::Level::TRACE),
            ports,
        })
    }

    pub fn name_registers(&mut self, names: Option<Names>, notify: &Notify) {
        match (names, &mut self.printer) {
            (Some(names), Some(printer)) => printer.name_registers(names),
            (Some(_), None) => notify.warn("--registers has no effect without --format or --output"),
            (None, _) => {}
        }
    }

    pub fn is_listening(&self) -> bool {
        self.printer.is_some() || self.stats.is_some() || self.annotator.is_some() || self.logs
    }

    pub fn notify(&self, terminal: &Terminal) -> Notify {
        if self.prints_to_stdout && std::io::stdout().is_terminal() {
            terminal.notify_without_progress()
        } else {
            terminal.notify()
        }
    }

    /// Statistics are a result, but go to stderr where they would spoil the transactions on stdout.
    pub fn finish(&mut self, terminal: &Terminal) -> Result<()> {
        terminal.clear();
        self.with_printer(Printer::finish)?;
        match self.stats.take().map(Stats::summary) {
            Some(summary) if self.prints_to_stdout => terminal.say(&summary),
            Some(summary) => terminal.print(&summary)?,
            None => {}
        }
        Ok(())
    }

    #[inline]
    pub fn log(&self, record: &Record) {
        if self.logs {
            let port = &self.ports[record.port];
            let call = call_text(record.call.signature(&port.interface), record.frame);
            tracing::trace!(
                port = port.name,
                start = record.timing.start.cycle,
                end = record.timing.end.map(|end| end.cycle),
                "{call}"
            );
        }
    }

    /// Gives a call to every output but the log.
    #[inline]
    pub fn show(&mut self, record: &Record) -> Result<()> {
        self.each(|listener| listener.record(record))
    }

    /// When the reader has gone, as `head` does, printing stops. The run goes on, since its verdict is still due.
    #[inline]
    fn with_printer(&mut self, print: impl FnOnce(&mut Printer<'a>) -> Result<()>) -> Result<()> {
        match self.printer.as_mut().map_or(Ok(()), print) {
            Err(error) if error.0.is_closed_pipe => {
                self.printer = None;
                Ok(())
            }
            result => result,
        }
    }

    #[inline]
    fn each(&mut self, mut tell: impl FnMut(&mut dyn Listener) -> Result<()>) -> Result<()> {
        self.with_printer(|it| tell(it))?;
        self.stats.iter_mut().try_for_each(|it| tell(it))?;
        self.guest.iter_mut().try_for_each(|it| tell(&mut **it))?;
        self.annotator.iter_mut().try_for_each(|it| tell(it))
    }
}

impl Listener for Outputs<'_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        self.log(record);
        self.show(record)
    }

    fn begin_trace(&mut self, index: u64) -> Result<()> {
        self.each(|listener| listener.begin_trace(index))
    }
}

/// All errors of `results`. A reader that has gone is none.
pub fn combine(results: impl IntoIterator<Item = Result<()>>) -> Result<()> {
    let mut errors: Vec<Error> = results.into_iter().filter_map(Result::err).collect();
    errors.dedup_by(|one, other| one.message() == other.message());
    errors.retain(|error| !error.0.is_closed_pipe);
    Error::all(errors)
}
