//! What all formats share about time: only the last write in a timestamp counts, a repeated timestamp
//! continues the same one, dumping may be off for a while, and all times may have an offset.

use std::path::Path;

use super::Timescale;
use super::halt::{Flow, Halt};
use super::values::Values;
use crate::error::Result;

/// A timestamp whose changes have been written.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub time: u64,
    /// Whether dumping is off from here to the next timestamp.
    pub is_gap: bool,
    pub kind: StepKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum StepKind {
    Inner,
    Last,
    /// The last that can be read, which may lack some of its changes.
    Broken,
}

/// Either method stops the reading by giving a [`Halt`].
pub(super) trait Observer {
    fn step(&mut self, step: Step, values: &mut Values) -> Flow;

    /// Called once in a while, with how many bytes of the file have been read.
    fn progress(&mut self, _bytes: u64) -> Flow {
        Ok(())
    }
}

pub(super) struct Timeline<'a, O> {
    pub values: Values,
    pub observer: &'a mut O,
    /// The reader's own, without the file's name.
    pub warnings: Vec<String>,
    /// As the file has it, without `time_zero`.
    time: u64,
    time_zero: i64,
    /// Whether `time_zero` was given up, since times cannot be negative.
    starts_before_zero: bool,
    has_begun: bool,
    is_gap: bool,
    gaps: Gaps,
}

#[derive(Default)]
struct Gaps {
    is_open: bool,
    count: u64,
    first_start: u64,
    first_end: Option<u64>,
}

impl<'a, O: Observer> Timeline<'a, O> {
    pub fn new(values: Values, observer: &'a mut O, time_zero: i64) -> Self {
        Self {
            values,
            observer,
            warnings: Vec::new(),
            time: 0,
            time_zero,
            starts_before_zero: false,
            has_begun: false,
            is_gap: false,
            gaps: Gaps::default(),
        }
    }

    pub fn time(&self) -> u64 {
        self.time
    }

    /// Notes a change, wanted or not. One that comes before the first timestamp makes 0 a timestamp.
    #[inline]
    pub fn begin(&mut self) {
        self.has_begun = true;
    }

    pub fn set_dumping(&mut self, is_dumping: bool) {
        self.is_gap = !is_dumping;
    }

    /// Ends the present timestamp, unless `time` repeats it.
    #[inline]
    pub fn advance(&mut self, time: u64) -> Flow {
        if time < self.time {
            return Err(Halt::corrupt(format!("time goes back from {} to {time}", self.time)));
        }
        if time > self.time && self.has_begun {
            self.step(StepKind::Inner)?;
        }
        (self.time, self.has_begun) = (time, true);
        Ok(())
    }

    #[inline]
    fn step(&mut self, kind: StepKind) -> Flow {
        let time = match self.time.checked_add_signed(self.time_zero) {
            Some(time) => time,
            None => self.out_of_range()?,
        };
        if self.is_gap != self.gaps.is_open {
            self.gaps.toggle(time);
        }
        self.observer.step(Step { time, is_gap: self.is_gap, kind }, &mut self.values)
    }

    /// Time only goes forward, so no timestamp but the first can turn out negative.
    #[cold]
    fn out_of_range(&mut self) -> Flow<u64> {
        if self.time_zero > 0 {
            return Err(Halt::corrupt(format!("time {} is too large with its `$timezero`", self.time)));
        }
        (self.time_zero, self.starts_before_zero) = (0, true);
        Ok(self.time)
    }

    /// Shows the last timestamp, then turns the reader's `outcome` into warnings or an error.
    pub fn finish(mut self, mut outcome: Flow, path: &Path, timescale: Timescale) -> Result<Vec<String>> {
        if self.has_begun && !matches!(outcome, Err(Halt::Enough | Halt::Failed(_))) {
            outcome = self.step(if outcome.is_ok() { StepKind::Last } else { StepKind::Broken }).and(outcome);
        }
        let file = path.display();
        self.warnings.extend(self.gaps.describe(timescale));
        let mut warnings = Vec::from_iter(self.warnings.iter().map(|warning| format!("{file}: {warning}")));
        if self.starts_before_zero {
            warnings.push(format!(
                "{file}: its `$timezero` would make times negative, so times are given without it"
            ));
        }
        match outcome {
            Ok(()) | Err(Halt::Enough) => {}
            Err(Halt::CutShort) => warnings.push(format!(
                "{file} is cut short at {}; its writer may have been killed, or may still be running",
                timescale.format(self.time.saturating_add_signed(self.time_zero))
            )),
            Err(halt) => return Err(halt.into_error(path)),
        }
        Ok(warnings)
    }
}

impl Gaps {
    #[cold]
    fn toggle(&mut self, time: u64) {
        self.is_open = !self.is_open;
        self.count += u64::from(self.is_open);
        match (self.count, self.is_open) {
            (1, true) => self.first_start = time,
            (1, false) => self.first_end = Some(time),
            _ => {}
        }
    }

    fn describe(&self, timescale: Timescale) -> Option<String> {
        let how_often = match self.count {
            0 => return None,
            1 => String::new(),
            count => format!(" {count} times, first"),
        };
        let start = timescale.format(self.first_start);
        let end = self.first_end.map_or("on".to_owned(), |end| format!("to {}", timescale.format(end)));
        Some(format!(
            "dumping was off ($dumpoff){how_often} from {start} {end}, and no cycles are seen there"
        ))
    }
}
