//! A transaction that is under way.

use crate::ir::{Frame, Recipe};
use crate::matcher::{Event, Timing};

pub struct Open<'p> {
    pub recipe: &'p Recipe,
    pub recipe_index: u32,
    pub frame: Frame,
    pub legs: Vec<Progress>,
    pub unfinished_legs: usize,
    pub timing: Timing,
    pub has_started: bool,
    /// The first rule that is not known to hold, and how many bits the rules lacked when they were last tried.
    pub open_rule: usize,
    pub bits_lacked: Option<u32>,
    /// Whether its parts disagreed, so that there is nothing true to print.
    pub is_spoiled: bool,
    pub line: u64,
}

#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub issued: u64,
    pub done: u64,
    /// The cycle after its last, once it has ended.
    pub free_from: Option<u64>,
    /// Whether its latest call said that it was not the last.
    pub promises_more: bool,
}

impl<'p> Open<'p> {
    /// One that has yet to [begin](Self::begin).
    pub fn spare(recipe: &'p Recipe) -> Self {
        let (recipe_index, frame, legs, unfinished_legs, timing) = Default::default();
        let (has_started, open_rule, bits_lacked, is_spoiled, line) = Default::default();
        Self {
            recipe,
            recipe_index,
            frame,
            legs,
            unfinished_legs,
            timing,
            has_started,
            open_rule,
            bits_lacked,
            is_spoiled,
            line,
        }
    }

    /// Makes this a transaction with nothing known, reusing its memory.
    #[inline(always)]
    pub fn begin(&mut self, recipe: &'p Recipe, recipe_index: u32, line: u64) {
        self.frame.reset(&recipe.signature.blank);
        self.legs.clear();
        self.legs.resize(recipe.legs.len(), Progress::default());
        (self.recipe, self.recipe_index, self.line) = (recipe, recipe_index, line);
        (self.unfinished_legs, self.timing) = (recipe.legs.len(), Timing::default());
        (self.has_started, self.is_spoiled) = (false, false);
        (self.open_rule, self.bits_lacked) = (0, recipe.blank_lacks);
    }

    #[inline(always)]
    pub fn count_time(&mut self, Event { thread, end, .. }: &Event) {
        let timing = &mut self.timing;
        if !std::mem::replace(&mut self.has_started, true) || thread.start.cycle < timing.start.cycle {
            timing.start = thread.start;
        }
        if let Some(end) = *end
            && timing.end.is_none_or(|latest| latest.cycle <= end.cycle)
        {
            timing.end = Some(end);
        }
        (timing.cycles, timing.stalls) = (timing.cycles + thread.steps, timing.stalls + thread.stalls);
    }
}
