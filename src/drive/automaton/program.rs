//! The actions of one port, which grow by a stretch whenever a run leaves by an exit that none has taken before.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::action::Action;
use super::state::State;
use super::tracer::{self, Ending, Inquiry, Setting};
use crate::drive::lane::Lane;

/// Past this, new exits give up, so that memory does not grow with the run.
const MOST_ACTIONS: usize = 1 << 15;
/// An exit that leads nowhere yet holds this plus its own index, which is past any action.
const UNBUILT: u32 = 1 << 31;

/// Where an exit leaves from.
#[derive(Default)]
struct Origin {
    /// The state in which its cycle began, and the answers since then.
    state: usize,
    answers: Vec<u32>,
    /// The action that asks the last of them.
    asker: usize,
}

pub struct Program<'a> {
    pub actions: Vec<Action<'a>>,
    /// The action to which each exit leads. The first is the way in.
    pub exits: Vec<u32>,
    origins: Vec<Origin>,
    states: Vec<State>,
    /// The exit by which each state is entered.
    entrances: FxHashMap<State, u32>,
    lanes: Range<usize>,
    setting: Setting,
}

impl<'a> Program<'a> {
    pub fn new(lanes: Range<usize>, setting: Setting) -> Self {
        let (exits, origins, states, entrances) = Default::default();
        let start = State::new(lanes.len());
        let mut program =
            Self { actions: vec![Action::GiveUp], exits, origins, states, entrances, lanes, setting };
        program.entrance(start);
        program
    }

    fn add_exit(&mut self, state: usize, answers: Vec<u32>, asker: usize) -> u32 {
        let exit = self.exits.len() as u32;
        self.exits.push(UNBUILT + exit);
        self.origins.push(Origin { state, answers, asker });
        exit
    }

    fn entrance(&mut self, state: State) -> u32 {
        if let Some(&exit) = self.entrances.get(&state) {
            return exit;
        }
        let exit = self.add_exit(self.states.len(), Vec::new(), 0);
        self.states.push(state.clone());
        self.entrances.insert(state, exit);
        exit
    }

    /// Gives the first action behind the exit that has led to `unbuilt`.
    #[cold]
    pub fn build(&mut self, unbuilt: u32, lanes: &mut [Lane<'a>]) -> u32 {
        let exit = (unbuilt - UNBUILT) as usize;
        if self.exits[exit] == unbuilt {
            let origin = std::mem::take(&mut self.origins[exit]);
            self.exits[exit] = self.add_stretch(&origin, lanes).unwrap_or(0);
            if let Action::IfPin { to, .. } | Action::IfSlot { to, .. } = &mut self.actions[origin.asker] {
                to.iter_mut().filter(|to| **to == unbuilt).for_each(|to| *to = self.exits[exit]);
            }
        }
        self.exits[exit]
    }

    fn add_stretch(
        &mut self,
        &Origin { state, ref answers, .. }: &Origin,
        lanes: &mut [Lane<'a>],
    ) -> Option<u32> {
        let start =
            Some(self.actions.len()).filter(|_| self.actions.len() + self.exits.len() < MOST_ACTIONS)?;
        let lanes = &mut lanes[self.lanes.clone()];
        let (actions, ending) = tracer::trace(lanes, &self.setting, self.states[state].clone(), answers)?;
        let last = match ending {
            Ending::Edge(point, next) => Action::Edge { point, exit: self.entrance(next) },
            Ending::Inquiry(inquiry, count) => {
                let exits = self.exits.len() as u32;
                for answer in 0..count as u32 {
                    self.add_exit(state, [&answers[..], &[answer]].concat(), start + actions.len());
                }
                let to = [0, 1].map(|answer| UNBUILT + exits + answer);
                match inquiry {
                    Inquiry::Pin(word) => Action::IfPin { word, to },
                    Inquiry::Slot(slot) => Action::IfSlot { slot, to },
                    Inquiry::Fetch(call) => Action::Fetch { call, exits },
                    Inquiry::Other(question) => Action::Ask { question: Box::new(question), exits },
                }
            }
        };
        self.actions.extend(actions.into_iter().chain([last]));
        Some(start as u32)
    }
}
