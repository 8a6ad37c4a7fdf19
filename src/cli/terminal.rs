//! Stdout for results; stderr for notes, progress and errors. Colour and progress appear only on a terminal.
//! Inside another program, all of it goes to that program.

use std::collections::HashSet;
use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::embedded::{self, Guest};
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::interrupt::{self, Interrupt};
use crate::matcher::{Listener, Record};
use crate::notice::{Notice, Notify};
use crate::report;
use crate::stress::Reference;
use crate::text::printable_lines;
use crate::values::Transaction;

/// Shorter work shows no progress bar.
const QUIET_TIME: Duration = Duration::from_millis(300);
const BAR_STEPS: u64 = 1000;

#[derive(Clone)]
pub struct Terminal {
    has_colour: bool,
    /// Whether stderr is a terminal.
    pub is_live: bool,
    started: Instant,
    /// Two ports on one scope have the same to say about a signal, which is said once.
    said: Arc<Mutex<HashSet<String>>>,
    /// The bar that is showing, and whether it measures progress or only spins.
    bar: Arc<Mutex<Option<(ProgressBar, bool)>>>,
    visit: Option<Arc<Visit>>,
}

/// A command that runs inside another program.
struct Visit {
    guest: Arc<dyn Guest>,
    words: Vec<OsString>,
    interrupt: Interrupt,
}

impl Visit {
    fn goes_on(&self) -> bool {
        self.guest.goes_on() || {
            self.interrupt.request();
            false
        }
    }
}

impl Terminal {
    pub fn new(verbosity: u8) -> Self {
        let is_live =
            std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
        let has_colour = is_live && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        if verbosity > 0 {
            let level = if verbosity == 1 { tracing::Level::DEBUG } else { tracing::Level::TRACE };
            _ = tracing_subscriber::fmt()
                .with_max_level(level)
                .with_writer(std::io::stderr)
                .log_internal_errors(false)
                .without_time()
                .try_init();
        }
        Self {
            has_colour,
            is_live,
            started: Instant::now(),
            said: Arc::default(),
            bar: Arc::default(),
            visit: None,
        }
    }

    /// `words` are the command and its flags.
    pub fn of_guest(guest: Arc<dyn Guest>, words: Vec<OsString>) -> Self {
        let visit = Some(Arc::new(Visit { guest, words, interrupt: Interrupt::default() }));
        Self { has_colour: false, is_live: false, visit, ..Self::new(0) }
    }

    /// The command and its flags.
    pub fn words(&self) -> Vec<OsString> {
        self.visit.as_ref().map_or_else(|| std::env::args_os().skip(1).collect(), |visit| visit.words.clone())
    }

    /// What a run is to look at for a request to stop.
    pub fn interrupt(&self) -> Interrupt {
        self.visit.as_ref().map_or_else(|| interrupt::SIGNALLED.clone(), |visit| visit.interrupt.clone())
    }

    /// The guest's model for `stress`, if it has one.
    pub fn reference(&self) -> Option<Reference> {
        let visit = self.visit.clone().filter(|visit| visit.guest.reference().is_some())?;
        Some(Reference(Arc::new(move || {
            let (mut predict, visit) = (visit.guest.reference()?, visit.clone());
            Some(Box::new(move |call| {
                let said = predict(call);
                visit.goes_on();
                said
            }))
        })))
    }

    /// Hands transactions to the guest, if there is one.
    pub fn listener<'a>(&self, ports: &'a [Port]) -> Option<Box<dyn Listener + Send + 'a>> {
        let visit = self.visit.clone()?;
        Some(Box::new(move |record: &Record| {
            let cycles = (record.timing.start.cycle, record.timing.end.map(|end| end.cycle));
            if visit.goes_on() {
                visit.guest.take(Transaction::for_program(
                    &ports[record.port],
                    record.call,
                    record.frame,
                    cycles,
                ));
            }
            Ok(())
        }))
    }

    /// Writes a result to stdout. A reader that has gone, as `head` does, is no error: the verdict is still due.
    pub fn print(&self, text: &str) -> Result<()> {
        if let Some(visit) = &self.visit {
            visit.guest.print(text);
            return Ok(());
        }
        self.clear();
        let mut stdout = std::io::stdout().lock();
        let written = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
        match written.map_err(|cause| Error::writing(Path::new("stdout"), cause)) {
            Err(error) if error.0.is_closed_pipe => Ok(()),
            written => written,
        }
    }

    /// Writes to stderr. If that fails, there is nowhere left to say so.
    pub fn say(&self, text: &str) {
        self.clear();
        _ = std::io::stderr().write_all(text.as_bytes());
    }

    pub fn report(&self, error: &Error) {
        self.say(&report::render(error, self.has_colour));
    }

    /// Takes the progress bar off the screen.
    pub fn clear(&self) {
        if let Some((bar, _)) = self.bar.lock().ok().and_then(|mut bar| bar.take()) {
            bar.finish_and_clear();
        }
    }

    pub fn notify(&self) -> Notify {
        let terminal = self.clone();
        Notify::new(move |notice| terminal.show(notice))
    }

    /// For a run that prints its results to the terminal as it goes, which a bar would garble.
    pub fn notify_without_progress(&self) -> Notify {
        let terminal = self.clone();
        Notify::new(
            move |notice| {
                if let Notice::Progress(_) = notice { terminal.clear() } else { terminal.show(notice) }
            },
        )
    }

    fn show(&self, notice: Notice) {
        let headed = |heading: &str, colour: u8, text: &str| match self.has_colour {
            true => format!("\x1b[1;{colour}m{heading}\x1b[0m: {}\n", printable_lines(text)),
            false => format!("{heading}: {}\n", printable_lines(text)),
        };
        if let Notice::Note(text) | Notice::Warning(text) = &notice
            && self.said.lock().is_ok_and(|mut said| !said.insert(text.clone()))
        {
            return;
        }
        if let Some(visit) = &self.visit {
            embedded::tell(&*visit.guest, &notice);
            if let Notice::Progress(_) = notice {
                visit.goes_on();
            }
            return;
        }
        match notice {
            Notice::Note(text) => self.say(&headed("note", 32, &text)),
            Notice::Warning(text) => self.say(&headed("warning", 33, &text)),
            Notice::Design(text) => self.say(&text),
            Notice::Stage(stage) => {
                tracing::debug!("{stage}");
                self.with_bar(false, |bar| bar.set_message(stage));
            }
            Notice::Progress(_) if self.started.elapsed() < QUIET_TIME => {}
            Notice::Progress(fraction) => {
                self.with_bar(true, |bar| bar.set_position((fraction * BAR_STEPS as f32) as u64))
            }
        }
    }

    fn with_bar(&self, measures: bool, update: impl FnOnce(&ProgressBar)) {
        let Some(mut shown) = self.bar.lock().ok().filter(|_| self.is_live) else { return };
        if let Some((other, _)) = shown.take_if(|(_, shown_measures)| *shown_measures != measures) {
            other.finish_and_clear();
        }
        let (bar, _) = shown.get_or_insert_with(|| {
            let template =
                if measures { "[{bar:40}] {percent}%, {eta} left" } else { "{spinner} {msg} ({elapsed})" };
            let style =
                ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = ProgressBar::new(BAR_STEPS).with_style(style.progress_chars("=> "));
            bar.enable_steady_tick(Duration::from_millis(100));
            (bar, measures)
        });
        update(bar);
    }
}
