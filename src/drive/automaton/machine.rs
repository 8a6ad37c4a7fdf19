//! Runs the actions of one port.

use super::action::{Action, EITHER, Fetched, Point, Question};
use super::program::Program;
use super::tracer::{MOST_CALLS, Setting};
use crate::drive::bench::Bench;
use crate::drive::feed::{Feed, Phase};
use crate::drive::lane::Lane;
use crate::drive::run::Run;
use crate::error::Result;
use crate::ir::{Clause, Expr, Frame, Interface, Moment, Pins, Word, impose};
use crate::trace::{Bookmark, Call, Timing};

/// A call of the trace.
pub struct Taken {
    pub call: Call,
    pub frame: Frame,
    pub line: u64,
    pub timing: Timing,
    /// Whether it has yet to end.
    pub is_live: bool,
    /// The cycle in which it was taken from the feed, and where that stood.
    pub due: u64,
    pub bookmark: Bookmark,
}

pub struct Machine<'a> {
    pub port: usize,
    pub feed: usize,
    interface: &'a Interface,
    always_fills: bool,
    program: Program<'a>,
    pc: u32,
    pub calls: [Taken; MOST_CALLS],
    selected: usize,
    /// Of this cycle: see [`Point`], and [`Action::End`].
    pub reacts: bool,
    pub has_progressed: bool,
    pub ended: Vec<(usize, bool)>,
}

/// What the ports share in one cycle.
pub struct Surroundings<'r, 'a, 's> {
    pub bench: &'r mut Bench<'a>,
    pub feeds: &'r mut [Feed<'s>],
    pub lanes: &'r mut [Lane<'a>],
    pub phase: Phase,
    pub now: Moment,
    /// The end of the longest `wait`.
    pub waits_until: &'r mut u64,
    /// Once the design has been evaluated in this cycle: the inputs that reach what has been read.
    pub watched: Option<u64>,
}

pub enum Pause {
    Reached(Point),
    GivenUp,
}

impl Surroundings<'_, '_, '_> {
    /// False if an input has changed under a read. The order of reads then matters, and only the stepper knows it.
    #[inline(always)]
    pub fn settle(&mut self) -> bool {
        let changed = if self.watched.is_some() { self.bench.unpresented() } else { u64::MAX };
        if changed & self.watched.unwrap_or(0) != 0 {
            return false;
        }
        if changed != 0 {
            self.bench.present();
        }
        true
    }

    #[inline(never)]
    fn settle_early(&mut self, cone: u64) -> bool {
        let is_sound = self.settle();
        self.watched = Some(self.watched.unwrap_or(0) | cone);
        is_sound
    }
}

impl<'a> Machine<'a> {
    /// `None` for a port that only the stepper can drive.
    pub(in crate::drive) fn new(run: &mut Run<'a, '_, '_>, port: usize) -> Option<Self> {
        let interface = &run.setup.ports[port].interface;
        let first = run.lanes.iter().position(|lane| lane.wiring.port == port)?;
        let lanes = first..first + run.lanes.iter().filter(|lane| lane.wiring.port == port).count();
        if run.setup.script.calls_channels(port) || !(interface.has_transactions() || lanes.len() == 1) {
            return None;
        }
        let slots =
            |lane: &Lane| lane.protocols.iter().map(|it| it.signature.blank.words.len()).max().unwrap_or(0);
        let setting = Setting {
            registers: run.lanes[lanes.clone()]
                .iter()
                .map(|lane| run.bench.add_registers(slots(lane)) as u32)
                .collect(),
            pin_words: run.setup.wiring.wires.len() as u32,
            wires: run.setup.wiring.wires.iter().map(|wire| (wire.bit, wire.mask)).collect(),
            has_stalls: run.bench.chance.has_stalls(),
            has_listener: run.listener.is_some(),
            keeps_rules: run.setup.script.keeps_rules(),
        };
        let taken = |_| {
            let (frame, timing, bookmark) = Default::default();
            Taken { call: Call::Recipe(0), frame, line: 0, timing, is_live: false, due: 0, bookmark }
        };
        Some(Self {
            feed: run.feeds.iter().position(|feed| feed.port == port)?,
            always_fills: run.lanes[first].repertoire.always_fills || interface.has_transactions(),
            program: Program::new(lanes, setting),
            pc: 0,
            calls: std::array::from_fn(taken),
            selected: 0,
            reacts: false,
            has_progressed: false,
            ended: Vec::new(),
            port,
            interface,
        })
    }

    /// Goes to the state in which nothing is under way.
    pub fn restart(&mut self) {
        (self.pc, self.selected) = (self.program.exits[0], 0);
        self.calls.iter_mut().for_each(|call| call.is_live = false);
        self.ended.clear();
    }

    pub fn oldest(&self) -> Option<&Taken> {
        self.calls.iter().filter(|call| call.is_live).min_by_key(|call| call.due)
    }

    /// Runs up to the next pause.
    #[inline(never)]
    pub fn run(&mut self, around: &mut Surroundings<'_, 'a, '_>) -> Result<Pause> {
        let mut pc = self.pc as usize;
        loop {
            let Some(action) = self.program.actions.get(pc) else {
                pc = self.program.build(pc as u32, around.lanes) as usize;
                continue;
            };
            pc += 1;
            let bench = &mut *around.bench;
            let frame = &mut self.calls[self.selected % MOST_CALLS].frame;
            let seen = |bench: &Bench, word: u32| Word::known(bench.values[word as usize]);
            let has_passed = match *action {
                Action::Set { word, value } => {
                    bench.values[word as usize] = value;
                    continue;
                }
                Action::Load { word, slot } => match frame.word(slot) {
                    Word { value, unknown: 0 } => {
                        bench.values[word as usize] = value;
                        continue;
                    }
                    _ => put(bench, frame, word, &Expr::Argument(slot)),
                },
                Action::Put { word, ref value } => put(bench, frame, word, value),
                Action::DontCares(ref words) => {
                    let (chance, values) = (bench.chance, &mut bench.values[..]);
                    for &(word, mask, noise) in words {
                        values[word as usize] = chance.dont_care(noise) & mask;
                    }
                    continue;
                }
                Action::Settle { cone } => around.settle_early(cone),
                Action::Read { word } => {
                    if bench.is_unsettled() {
                        present(bench);
                    }
                    bench.values[word as usize] = bench.peek(word as usize);
                    continue;
                }
                Action::Demand { word, value } => bench.values[word as usize] == value,
                Action::Carry { word, slot } => {
                    let seen = seen(bench, word);
                    frame.word(slot) == seen || relate(frame, &Expr::Argument(slot), seen)
                }
                Action::Relate { word, ref expected } => {
                    let seen = seen(bench, word);
                    expected.eval(frame, &Pins::NONE) == seen || relate(frame, expected, seen)
                }
                Action::Iterate { each, is_first } => {
                    each.enter(frame, if is_first { 0 } else { frame.word(each.counter).value + 1 });
                    continue;
                }
                Action::Select { call } => {
                    self.selected = call as usize;
                    continue;
                }
                Action::End { is_late } => {
                    self.ended.push((self.selected, is_late));
                    continue;
                }
                Action::IfPin { word, exits } => {
                    pc = self.program.exits[exits as usize + (bench.values[word as usize] & 1) as usize]
                        as usize;
                    continue;
                }
                Action::Ask { ref question, exits } => {
                    let Some(answer) = question.answer(bench, frame) else { return Ok(Pause::GivenUp) };
                    pc = self.program.exits[(exits + answer) as usize] as usize;
                    continue;
                }
                Action::Fetch { call, exits } => {
                    let Some(answer) = self.fetch(call as usize, around)? else { return Ok(Pause::GivenUp) };
                    pc = self.program.exits[(exits + answer) as usize] as usize;
                    continue;
                }
                Action::Pause(point) => {
                    self.pc = pc as u32;
                    return Ok(Pause::Reached(point));
                }
                Action::Edge { point, exit } => {
                    self.pc = self.program.exits[exit as usize];
                    return Ok(Pause::Reached(point));
                }
                _ => run_rare(action, bench, &mut self.calls[self.selected % MOST_CALLS], around.now),
            };
            if !has_passed {
                return Ok(Pause::GivenUp);
            }
        }
    }

    /// Gives the answer, unless the cycle has to be given up.
    #[inline(never)]
    fn fetch(&mut self, place: usize, around: &mut Surroundings) -> Result<Option<u32>> {
        let (feed, cycle) = (&mut around.feeds[self.feed], around.now.cycle);
        self.selected = place;
        let Some((call, line)) = feed.due(around.phase, cycle, false)? else {
            *around.waits_until = feed.waits_until.max(*around.waits_until);
            return Ok((self.always_fills || feed.has_more(around.phase.0, cycle)).then_some(0));
        };
        let taken = &mut self.calls[place];
        (taken.call, taken.line, taken.is_live) = (call, line, true);
        (taken.due, taken.bookmark) = (cycle, feed.cursor.bookmark());
        let (Call::Recipe(index) | Call::Protocol { index, .. }) = call;
        let fetched = Fetched { index, is_whole: feed.cursor.is_whole() };
        taken.frame.reset(&call.signature(self.interface).blank);
        feed.take(&mut taken.frame)?;
        Ok((!(feed.overlaps() && self.interface.has_transactions())).then_some(fetched.answer()))
    }
}

#[inline(never)]
fn put(bench: &mut Bench, frame: &mut Frame, word: u32, value: &Expr) -> bool {
    frame.drive(value, &bench.pins(0), 0).map(|value| bench.values[word as usize] = value).is_ok()
}

#[inline(never)]
fn relate(frame: &mut Frame, expected: &Expr, seen: Word) -> bool {
    frame.relate(expected, seen, &Pins::NONE, 0).is_ok()
}

#[cold]
fn present(bench: &mut Bench) {
    bench.present();
}

/// The actions that would only crowd the loop.
#[inline(never)]
fn run_rare(
    action: &Action,
    bench: &mut Bench,
    Taken { frame, timing, .. }: &mut Taken,
    now: Moment,
) -> bool {
    match *action {
        Action::Agree { word, ref value } => {
            return frame
                .drive(value, &bench.pins(0), 0)
                .is_ok_and(|value| value == bench.values[word as usize]);
        }
        Action::Assert(ref both, sides) => {
            return impose(frame, &both[0], &both[1], sides, &bench.pins(0), 0).is_ok();
        }
        Action::Pass { of, again } => return of.pass_test(frame, again).is_ok(),
        Action::DecideLast { of, is_checked } => {
            return of.infer_last(frame) || is_checked || of.choose_last(frame, true, 0).is_ok();
        }
        Action::Require(signature) => return signature.broken_rule(frame).is_none(),
        Action::Increment { word } => bench.values[word as usize] += 1,
        Action::Capture { slot, ref from } => frame.set(slot, from.eval(frame, &bench.pins(0))),
        Action::Enter(of) => of.enter(frame),
        Action::Next(of) => of.count_round(frame),
        Action::Begin => *timing = Timing { start: now, ..Timing::default() },
        Action::Spend { is_stall } => {
            (timing.cycles, timing.stalls) = (timing.cycles + 1, timing.stalls + u64::from(is_stall))
        }
        _ => return false,
    }
    true
}

impl Question<'_> {
    #[inline(never)]
    fn answer(&self, bench: &Bench, frame: &Frame) -> Option<u32> {
        Some(match self {
            Question::Guard(guard) => guard.eval(frame, &bench.pins(0)).get()? as u32 & 1,
            Question::Stall(lane) => bench.chance.is_stalled(*lane).into(),
            Question::Joined(signature) => {
                signature.rules_of(Clause::Joined).any(|rule| rule.holds(frame) == Some(true)).into()
            }
            Question::Round(of) => of.forced_outcome(frame).ok()?.map_or(EITHER, u32::from),
            Question::Known(value, mask) => match value.eval(frame, &Pins::NONE).unknown {
                0 => 1,
                unknown if unknown == *mask => 0,
                _ => EITHER,
            },
        })
    }
}
