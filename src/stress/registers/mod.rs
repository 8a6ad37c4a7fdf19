//! The registers model: a design behaves as its register map says.
//!
//! Each episode starts from a reset and makes whole-word accesses, one at a time. One mirror judges them all, so any
//! part of an episode is an episode too, and a failure can be shrunk by leaving steps out.

mod blame;
mod board;
mod bus;
mod mirror;
mod report;
mod sequences;

use std::sync::Arc;

use rand::{Rng, SeedableRng};

use self::board::{Board, Cell, Item};
use self::bus::{Answer, Bus, Ran};
use self::mirror::{Fault, Mirror, Purpose, Wrong};
use self::report::Totals;
use self::sequences::Step;
use super::{Failure, Random};
use crate::bind::Port;
use crate::drive;
use crate::error::{Error, Result};
use crate::model::Design;
use crate::notice::{Notice, Notify};
use crate::registers::{OnRead, OnWrite, Placement, bad};

const STALLS: [u8; 4] = [0, 30, 0, 75];
/// Short episodes use reset values before they are gone, and long ones reach states that lie deep.
const EPISODE_LENGTHS: [u64; 5] = [16, 64, 16, 256, 2048];
/// How many steps may be run to shrink a failure.
const SHRINKING_STEPS: usize = 400_000;

/// The fields that flags single out, by name.
pub struct Choices<'c> {
    pub excluded: &'c [String],
    pub steady: &'c [String],
}

/// Makes the fixed sequences, and then `count` random accesses. Returns the report, and the shrunk failure if any.
pub fn check(
    (design, ports): (&Design, &Arc<[Port]>),
    placement: &Placement,
    choices: &Choices,
    count: u64,
    options: &drive::Options,
    notify: &Notify,
) -> Result<(String, Option<Failure>)> {
    let board = &Board::new(placement, choices)?;
    if board.words.is_empty() {
        let error = bad("no field of the map is left to check");
        let reason = board.items.first().and_then(|item| Some((&item.name, item.spared.as_ref()?)));
        return Err(reason
            .into_iter()
            .fold(error, |error, (name, reason)| error.note(format!("{name}: {reason}"))));
    }
    let mut tester = Tester {
        board,
        bus: Bus::new(design, ports, placement, board)?,
        mirror: Mirror::new(board),
        options: drive::Options { fst: None, ..options.clone() },
        random: Random::seed_from_u64(options.seed),
        totals: Totals { calls: 0, cycles: 0, is_complete: false },
        notify,
    };
    let found = match tester.run_all(count, options) {
        Ok(()) | Err(Stop::Interrupted) => None,
        Err(Stop::Failed(found)) => Some(found),
        Err(Stop::Error(error)) => return Err(error),
    };
    let Tester { mirror, totals, .. } = &tester;
    let (text, has_checked) = report::report(board, &mirror.evidence, &placement.map.memories, totals);
    if totals.is_complete {
        report::warn_of_missing_effects(board, &mirror.evidence, notify);
        if !has_checked {
            notify.warn("no field could be checked");
        }
    }
    Ok((text, found.map(|found| tester.failure(*found)).transpose()?))
}

/// Steps that end with one that fails.
struct Found {
    steps: Vec<Step>,
    verdict: Verdict,
    purpose: Purpose,
}

enum Verdict {
    Fault(Fault, Answer),
    /// The design broke the rules of its bus.
    Breach(Error),
}

enum Stop {
    Failed(Box<Found>),
    Interrupted,
    Error(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

struct Tester<'t> {
    board: &'t Board<'t>,
    bus: Bus<'t>,
    mirror: Mirror<'t>,
    /// Those of the latest episode.
    options: drive::Options,
    random: Random,
    totals: Totals,
    notify: &'t Notify,
}

impl Tester<'_> {
    fn run_all(&mut self, count: u64, given: &drive::Options) -> Result<(), Stop> {
        let board = self.board;
        self.episode(&sequences::reset_values(board), Purpose::Other)?;
        (0..board.words.len()).try_for_each(|word| self.look_at_rest(word))?;
        for way in [true, false] {
            self.episode(&sequences::access(board, way), Purpose::Other)?;
        }
        (0..board.words.len()).try_for_each(|word| self.look_for_echoes(word))?;
        for way in [false, true] {
            self.episode(&sequences::each_bit(board, way), Purpose::EachBit)?;
        }
        for way in [true, false] {
            self.episode(&sequences::march(board, way), Purpose::Aliasing)?;
        }
        let mut left = count;
        for (length, stall) in EPISODE_LENGTHS.into_iter().cycle().zip(STALLS.into_iter().cycle()) {
            let length = length.min(left);
            left -= length;
            (self.options.stall, self.options.seed) = (stall, self.random.random_range(1..1_000_000));
            self.options.fst = given.fst.clone().filter(|_| left == 0);
            let steps = sequences::mixed(board, length as usize, &mut self.random);
            self.episode(&steps, Purpose::Other)?;
            self.notify.send(Notice::Progress(1.0 - left as f32 / count as f32));
            if left == 0 {
                break;
            }
        }
        self.totals.is_complete = true;
        Ok(())
    }

    fn run(&mut self, steps: &[Step]) -> Result<Ran, Stop> {
        let ran = self.bus.run(steps, &self.options, self.notify)?;
        self.totals.calls += steps[..ran.answers.len()].iter().filter_map(Step::word).count() as u64;
        self.totals.cycles += ran.cycles;
        if self.options.interrupt.is_requested() { Err(Stop::Interrupted) } else { Ok(ran) }
    }

    fn judge(&mut self, steps: &[Step], ran: &Ran, purpose: Purpose) -> Option<Found> {
        let (last, verdict) = match self.mirror.judge(steps, &ran.answers, purpose) {
            Some(fault) => (fault.step, Verdict::Fault(fault.clone(), ran.answers[fault.step].clone())),
            None => (ran.answers.len(), Verdict::Breach(ran.breach.clone()?)),
        };
        Some(Found { steps: steps.iter().take(last + 1).cloned().collect(), verdict, purpose })
    }

    fn pass(&mut self, steps: &[Step], ran: &Ran, purpose: Purpose) -> Result<(), Stop> {
        self.judge(steps, ran, purpose).map_or(Ok(()), |found| Err(Stop::Failed(Box::new(found))))
    }

    fn episode(&mut self, steps: &[Step], purpose: Purpose) -> Result<Ran, Stop> {
        let ran = self.run(steps)?;
        self.pass(steps, &ran, purpose).map(|()| ran)
    }

    /// A field that hardware only might change has its reset value checked, if it is seen to stand still.
    fn look_at_rest(&mut self, word: usize) -> Result<(), Stop> {
        let is_doubtful = |item: &Item| item.is_guessed && item.is_volatile() && item.field.is_readable;
        let cells: Vec<_> = self.board.tested(word).filter(|(_, item)| is_doubtful(item)).collect();
        if cells.is_empty() {
            return Ok(());
        }
        let steps = sequences::at_rest(word);
        let ran = self.run(&steps)?;
        let reads: Vec<_> = ran.answers.iter().filter(|answer| !answer.data.is_empty()).collect();
        for own in cells.chunk_by(|one, other| one.0.item == other.0.item) {
            let stands_still = |&(cell, item): &(Cell, &Item)| {
                // The first read may have its effect.
                let reads = reads.get(usize::from(item.field.on_read != OnRead::Keep)..).unwrap_or_default();
                reads.windows(2).all(|pair| pair[0].data[cell.place] == pair[1].data[cell.place])
            };
            // The high part of a counter stands still too, so a field in several words is not trusted.
            let is_whole = own.len() == own[0].1.field.width as usize;
            self.mirror.is_at_rest[own[0].0.item] =
                is_whole && ran.breach.is_none() && own.iter().all(stands_still);
        }
        self.pass(&steps, &ran, Purpose::Other)
    }

    /// The mirror cannot judge a write-only bit, or one that hardware changes. But whatever hardware does, a bit that
    /// takes no ones from the bus does not give back one random value after another.
    fn look_for_echoes(&mut self, word: usize) -> Result<(), Stop> {
        let board = self.board;
        let is_suspect = |cell: Cell| {
            let item = &board.items[cell.item];
            let takes_no_ones =
                !item.field.is_writable || matches!(item.field.on_write, OnWrite::OneClears | OnWrite::Clear);
            let is_alone = board.cells(word).all(|(other, _)| other == cell || other.place != cell.place);
            is_alone && (!item.field.is_readable || item.is_volatile() && takes_no_ones)
        };
        let suspects: Vec<_> =
            board.tested(word).map(|(cell, _)| cell).filter(|&cell| is_suspect(cell)).collect();
        if suspects.is_empty() || !(board.words[word].is_read && board.words[word].is_written) {
            return Ok(());
        }
        let steps = sequences::echoes(board, word, |cell| suspects.contains(&cell), &mut self.random);
        let ran = self.episode(&steps, Purpose::Other)?;
        for cell in suspects {
            if steps.chunks(2).zip(ran.answers.chunks(2)).all(|(steps, answers)| echoes(cell, steps, answers))
            {
                return Err(Stop::Failed(Box::new(self.shortest_echo(word, cell, steps)?)));
            }
            self.mirror.evidence[cell.item][cell.bit].no_echo = true;
        }
        Ok(())
    }

    /// `steps` show an echo. The trace will expect the bit to be 0 after a write of 1, or as it was if it is read-only.
    fn shortest_echo(&mut self, word: usize, cell: Cell, steps: Vec<Step>) -> Result<Found> {
        let (read, silent) = (Step::Read { word }, Notify::silent());
        let first = self.bus.run(std::slice::from_ref(&read), &self.options, &silent)?.answers;
        let is_read_only = !self.board.items[cell.item].field.is_writable;
        let expected = is_read_only && first.first().is_some_and(|answer| answer.data[cell.place]);
        let data = self.board.data(word, |own, neutral| if own == cell { !expected } else { neutral });
        let mut shortest = vec![Step::Write { word, data }, read];
        if !echoes(cell, &shortest, &self.bus.run(&shortest, &self.options, &silent)?.answers) {
            let is_telling =
                |step: &Step| matches!(step, Step::Write { data, .. } if data[cell.place] != expected);
            shortest =
                steps[..steps.iter().position(is_telling).map_or(steps.len(), |write| write + 2)].to_vec();
        }
        let expected =
            (0..self.board.word_bits).map(|place| (place == cell.place).then_some(expected)).collect();
        let fault = Fault { step: shortest.len() - 1, wrong: Wrong::Echo(cell), expected };
        Ok(Found {
            steps: shortest,
            verdict: Verdict::Fault(fault, Answer::default()),
            purpose: Purpose::Other,
        })
    }

    /// Replaces `found` if `steps` fail in the same way.
    fn attempt(&mut self, found: &mut Found, steps: &[Step]) -> Result<bool> {
        let ran = self.bus.run(steps, &self.options, &Notify::silent())?;
        let other =
            self.judge(steps, &ran, found.purpose).filter(|other| other.verdict.is_like(&found.verdict));
        Ok(other.filter(|_| !self.options.interrupt.is_requested()).map(|other| *found = other).is_some())
    }

    fn shrink(&mut self, found: &mut Found) -> Result<()> {
        let steps = found.steps.clone();
        let Some(last) = steps.last() else { return Ok(()) };
        if matches!(found.verdict, Verdict::Fault(Fault { wrong: Wrong::Echo(_), .. }, _)) {
            return Ok(());
        }
        let stall = std::mem::take(&mut self.options.stall);
        if stall > 0 && !self.attempt(found, &steps)? {
            self.options.stall = stall;
        }
        let own: Vec<_> = steps.iter().filter(|step| step.word() == last.word()).cloned().collect();
        _ = self.attempt(found, std::slice::from_ref(last))? || self.attempt(found, &own)?;
        // An attempt that hangs takes a million cycles.
        if matches!(&found.verdict, Verdict::Breach(error) if error.code() == crate::error::Code::MaxCycles) {
            return Ok(());
        }
        let (mut size, mut budget) = (found.steps.len() / 2, SHRINKING_STEPS);
        while size > 0 {
            let (mut start, before) = (0, found.steps.len());
            while start + size < found.steps.len() && budget > 0 && !self.options.interrupt.is_requested() {
                let steps = [&found.steps[..start], &found.steps[start + size..]].concat();
                budget = budget.saturating_sub(steps.len() + 100);
                if !self.attempt(found, &steps)? {
                    start += size;
                }
            }
            size = if size == 1 && found.steps.len() < before { 1 } else { size / 2 };
        }
        Ok(())
    }

    fn failure(&mut self, mut found: Found) -> Result<Failure> {
        self.notify.send(Notice::Stage("shrinking a failure".into()));
        (self.options.fst, self.options.coverage) = (None, None);
        let calls = |found: &Found| found.steps.iter().filter_map(Step::word).count();
        let calls_before = calls(&found);
        self.shrink(&mut found)?;
        let (error, fault) = match &found.verdict {
            Verdict::Fault(fault, answer) => {
                let is_walk = found.purpose == Purpose::EachBit;
                (blame::blame(self.board, &found.steps, answer, fault, is_walk), Some(fault))
            }
            Verdict::Breach(error) => {
                let names = found.steps.last().and_then(Step::word).map(|word| self.board.name(word));
                (
                    names
                        .into_iter()
                        .fold(error.clone(), |error, name| error.note(format!("the last call is to {name}"))),
                    None,
                )
            }
        };
        let trace = self.bus.trace(&found.steps, fault);
        Ok(Failure::of_trace(trace, [calls(&found), calls_before], self.options.clone(), error))
    }
}

/// Whether the read that follows a write gives its bit back.
fn echoes(cell: Cell, steps: &[Step], answers: &[Answer]) -> bool {
    matches!((steps, answers), ([Step::Write { data, .. }, _], [_, read])
        if read.response == 0 && read.data[cell.place] == data[cell.place])
}

impl Verdict {
    fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Breach(one), Self::Breach(other)) => one.code() == other.code(),
            (Self::Fault(one, _), Self::Fault(other, _)) => match (one.wrong, other.wrong) {
                (Wrong::Bit { cell: one, .. }, Wrong::Bit { cell: other, .. }) => one.item == other.item,
                (one, other) => one == other,
            },
            _ => false,
        }
    }
}
