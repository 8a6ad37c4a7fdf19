//! Runs the actions of one port.

use super::action::{Action, Fetched, Point};
use super::program::Program;
use super::tracer::{MOST_CALLS, Setting};
use crate::drive::bench::Bench;
use crate::drive::lane::Lane;
use crate::drive::run::Run;
use crate::error::Result;
use crate::ir::{Frame, Interface};
use crate::matcher::{Call, Timing};
use crate::script::Bookmark;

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
    /// Where its words start.
    pub offset: usize,
    pub feed: usize,
    interface: &'a Interface,
    always_fills: bool,
    program: Program<'a>,
    pc: u32,
    pub calls: [Taken; MOST_CALLS],
    selected: usize,
    /// How it stood at its latest pause.
    pub point: Point,
}

/// What the ports share.
pub struct Surroundings<'r, 'a, 'l, 's> {
    pub run: &'r mut Run<'a, 'l, 's>,
    /// The end of the longest `wait`.
    pub waits_until: u64,
    /// Once the design has been evaluated in this cycle: the inputs that reach what has been read.
    pub watched: Option<u64>,
}

impl Surroundings<'_, '_, '_, '_> {
    #[inline(always)]
    pub fn is_waiting(&self) -> bool {
        self.waits_until > self.run.now.cycle
    }

    /// False if an input has changed under a read. The order of reads then matters, and only the stepper knows it.
    #[inline(always)]
    pub fn settle(&mut self) -> bool {
        let changed = if self.watched.is_some() { self.run.bench.unpresented() } else { u64::MAX };
        if changed & self.watched.unwrap_or(0) != 0 {
            return false;
        }
        if changed != 0 {
            self.run.bench.present();
        }
        true
    }

    #[inline(never)]
    fn settle_early(&mut self, cone: u64) -> bool {
        let is_sound = self.settle();
        self.run.bench.read_reached();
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
        };
        let taken = |_| {
            let (frame, timing, bookmark) = Default::default();
            Taken { call: Call::Recipe(0), frame, line: 0, timing, is_live: false, due: 0, bookmark }
        };
        Some(Self {
            feed: run.feeds.iter().position(|feed| feed.port == port)?,
            always_fills: run.lanes[first].repertoire.always_fills || interface.has_transactions(),
            offset: run.setup.wiring.offsets[port],
            program: Program::new(lanes, setting),
            pc: 0,
            calls: std::array::from_fn(taken),
            selected: 0,
            point: Point::default(),
            port,
            interface,
        })
    }

    /// Goes to the state in which nothing is under way.
    pub fn restart(&mut self) {
        (self.pc, self.selected) = (self.program.exits[0], 0);
        self.calls.iter_mut().for_each(|call| call.is_live = false);
    }

    pub fn oldest(&self) -> Option<&Taken> {
        self.calls.iter().filter(|call| call.is_live).min_by_key(|call| call.due)
    }

    /// Runs up to the next pause. False if the cycle has to be given up.
    #[inline(always)]
    pub fn run(&mut self, around: &mut Surroundings<'_, 'a, '_, '_>) -> Result<bool> {
        // Most calls begin with the first action of a cycle.
        if let Some(&Action::Fetch { call, exits }) = self.program.actions.get(self.pc as usize) {
            let Some(answer) = self.fetch(call as usize, around)? else { return Ok(false) };
            self.pc = self.program.exits[(exits + answer) as usize];
        }
        loop {
            let (Bench { values, chance, .. }, program) = (&mut around.run.bench, &self.program);
            let pc = program.run_common(
                self.pc,
                values,
                &mut self.calls[self.selected % MOST_CALLS].frame,
                chance,
            );
            let (next, point) = match program.actions.get(pc as usize) {
                Some(&Action::Pause(point)) => (pc + 1, point),
                Some(&Action::Edge { point, exit }) => (program.exits[exit as usize], point),
                _ => {
                    let Some(next) = self.run_other(pc, around)? else { return Ok(false) };
                    self.pc = next;
                    continue;
                }
            };
            (self.pc, self.point) = (next, point);
            return Ok(true);
        }
    }

    /// Runs one action that [`Program::run_common`] has left, and gives the next.
    #[inline(never)]
    fn run_other(&mut self, pc: u32, around: &mut Surroundings<'_, 'a, '_, '_>) -> Result<Option<u32>> {
        let Some(action) = self.program.actions.get(pc as usize) else {
            return Ok(Some(self.program.build(pc, &mut around.run.lanes)));
        };
        let selected = &mut self.calls[self.selected % MOST_CALLS];
        let (answer, exits) = match *action {
            Action::Fetch { call, exits } => (self.fetch(call as usize, around)?, exits),
            Action::Ask { ref question, exits } => {
                (question.answer(&around.run.bench, &selected.frame), exits)
            }
            Action::Select { call } => {
                self.selected = call as usize;
                return Ok(Some(pc + 1));
            }
            Action::Settle { cone } => return Ok(around.settle_early(cone).then_some(pc + 1)),
            _ => {
                return Ok(action.perform(&mut around.run.bench, selected, around.run.now).then_some(pc + 1));
            }
        };
        Ok(answer.map(|answer| self.program.exits[(exits + answer) as usize]))
    }

    /// Gives the answer, unless the cycle has to be given up.
    #[inline(never)]
    fn fetch(&mut self, place: usize, around: &mut Surroundings) -> Result<Option<u32>> {
        let (feed, phase, cycle) = (&mut around.run.feeds[self.feed], around.run.phase, around.run.now.cycle);
        self.selected = place;
        let Some((call, line)) = feed.due(phase, cycle, false)? else {
            around.waits_until = feed.waits_until.max(around.waits_until);
            return Ok((self.always_fills || feed.has_more(phase.0, cycle)).then_some(0));
        };
        let taken = &mut self.calls[place];
        (taken.call, taken.line, taken.is_live) = (call, line, true);
        (taken.due, taken.bookmark) = (cycle, feed.cursor.bookmark());
        let (Call::Recipe(index) | Call::Protocol { index, .. }) = call;
        let fetched = Fetched { index, is_whole: feed.cursor.is_whole() };
        if !feed.cursor.readies(&mut taken.frame) {
            taken.frame.reset(&call.signature(self.interface).blank);
        }
        feed.take(&mut taken.frame)?;
        Ok((!(feed.overlaps() && self.interface.has_transactions())).then_some(fetched.answer()))
    }
}
