//! One cycle of a port with no data: it follows the stepper's rules, and notes the actions that the data will need.
//!
//! Where the data decides, it takes the next of the answers that it was given. When those run out, it ends with the
//! question, and gives the actions since the last answer. Whatever would be an error, or is rare, ends it for good.

mod batch;
mod lane;
mod legs;
mod thread;
mod values;

use std::collections::BTreeMap;

use super::action::{Action, Fetched, Point, Question};
use super::state::State;

use crate::drive::lane::Lane;
use crate::ir::Interface;

/// How many calls of the trace can be under way on a port.
pub const MOST_CALLS: usize = 8;
/// How many ops a cycle can run.
const MOST_OPS: usize = 1 << 10;

/// What is the same in all cycles of a port.
pub struct Setting {
    /// For each of its lanes, the first of the words that stand in for the frame of a thread that has none.
    pub registers: Vec<u32>,
    /// The words below this are pins.
    pub pin_words: u32,
    /// For each of those, its bit in a set of inputs, and its mask.
    pub wires: Vec<(u64, u64)>,
    pub has_stalls: bool,
    pub has_listener: bool,
}

pub enum Inquiry<'a> {
    Pin(u32),
    Slot(u32),
    Fetch(u32),
    Other(Question<'a>),
}

pub enum Ending<'a> {
    Edge(Point, State),
    /// With the number of its answers.
    Inquiry(Inquiry<'a>, usize),
}

enum Halt<'a> {
    Asks(Inquiry<'a>, usize),
    /// The cycle is the stepper's.
    Unusual,
}

type Traced<'a, T = ()> = Result<T, Halt<'a>>;

fn usual<'a>(is_usual: bool) -> Traced<'a> {
    if is_usual { Ok(()) } else { Err(Halt::Unusual) }
}

/// All ports pass each of these before any enters the next.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Threads assign, and read only what no input reaches.
    Assigning,
    /// Those that may assign more read what they need for that.
    Reacting,
    /// The inputs are final, and every output has been read.
    Checking,
}

struct Tracer<'t, 'a> {
    lanes: &'t mut [Lane<'a>],
    interface: &'a Interface,
    setting: &'t Setting,
    state: State,
    answers: &'t [u32],
    actions: Vec<Action<'a>>,
    ops_left: usize,
    stage: Stage,
    /// How far each lane has got in this cycle.
    turns: Vec<lane::Turn>,
    batch: batch::Batch,
    /// The values that guards have shown pins to have.
    facts: BTreeMap<u32, u64>,

    /// See [`Point::ended`]. Their frames are still needed after the clock edge.
    ended: [Option<u8>; 2],
    has_progressed: bool,
}

/// `None` if the cycle is the stepper's.
pub fn trace<'a>(
    lanes: &mut [Lane<'a>],
    setting: &Setting,
    state: State,
    answers: &[u32],
) -> Option<(Vec<Action<'a>>, Ending<'a>)> {
    let (actions, batch, facts, ended) = Default::default();
    let mut tracer = Tracer {
        interface: &lanes[0].port.interface,
        turns: state.lanes.iter().map(lane::Turn::new).collect(),
        ops_left: MOST_OPS,
        stage: Stage::Assigning,
        has_progressed: false,
        lanes,
        setting,
        state,
        answers,
        actions,
        batch,
        facts,
        ended,
    };
    let ending = match tracer.cycle() {
        Ok(point) => Ending::Edge(point, tracer.state),
        Err(Halt::Asks(inquiry, answers)) => Ending::Inquiry(inquiry, answers),
        Err(Halt::Unusual) => return None,
    };
    Some((tracer.actions, ending))
}

impl<'a> Tracer<'_, 'a> {
    fn cycle(&mut self) -> Traced<'a, Point> {
        self.open_transaction()?;
        self.run_stage(Stage::Assigning)?;
        let reacts = self.turns.iter().any(|turn| turn.pending != 0);
        self.emit(Action::Pause(Point { is_busy: self.is_busy(), reacts, ..Point::default() }));
        if reacts {
            self.run_stage(Stage::Reacting)?;
            self.emit(Action::Pause(Point::default()));
        }
        self.run_stage(Stage::Checking)?;
        let is_busy = self.is_busy();
        (0..self.lanes.len()).try_for_each(|lane| self.end_cycle(lane))?;
        self.close_transaction()?;
        self.flush();
        self.state.is_warm = true;
        Ok(Point { is_busy, reacts: false, has_progressed: self.has_progressed, ended: self.ended })
    }

    fn run_stage(&mut self, stage: Stage) -> Traced<'a> {
        self.stage = stage;
        (0..self.lanes.len()).try_for_each(|lane| self.advance(lane))
    }

    fn is_busy(&self) -> bool {
        self.state.open.is_some() || self.state.calls().next().is_some()
    }

    fn emit(&mut self, action: Action<'a>) {
        self.flush();
        self.push(action);
    }

    fn push(&mut self, action: Action<'a>) {
        if self.answers.is_empty() {
            self.actions.push(action);
        }
    }

    fn inquire(&mut self, inquiry: Inquiry<'a>, answers: usize) -> Traced<'a, u32> {
        // What is batched can wait for the answer to these.
        if !matches!(inquiry, Inquiry::Pin(_) | Inquiry::Other(Question::Stall(_))) {
            self.flush();
        }
        self.answers.split_off_first().copied().ok_or(Halt::Asks(inquiry, answers))
    }

    fn ask(&mut self, question: Question<'a>) -> Traced<'a, u32> {
        let answers = if matches!(question, Question::Round(_) | Question::Known(..)) { 3 } else { 2 };
        self.inquire(Inquiry::Other(question), answers)
    }

    /// Takes the call that is due into the place `call`. The trace has `kinds` kinds of call.
    fn fetch(&mut self, call: u32, kinds: usize) -> Traced<'a, Option<Fetched>> {
        self.state.selected = call;
        self.inquire(Inquiry::Fetch(call), Fetched::answers(kinds)).map(Fetched::from_answer)
    }

    fn select(&mut self, call: u32) {
        if std::mem::replace(&mut self.state.selected, call) != call {
            self.emit(Action::Select { call });
        }
    }

    fn time(&mut self, action: Action<'a>) {
        if self.setting.has_listener {
            self.emit(action);
        }
    }

    fn end_call(&mut self, call: u32, is_late: bool) -> Traced<'a> {
        self.has_progressed = true;
        usual(self.ended[usize::from(!is_late)].replace(call as u8).is_none())
    }
}
