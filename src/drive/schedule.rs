//! The order in which lanes run within a cycle: all assign first, and each observes once its cone is final.

use super::bench::Bench;
use super::lane::Context;
use super::run::{Run, moment};
use crate::error::Result;

impl Run<'_, '_, '_> {
    /// Brings every thread to its next step, and the pins to their values for this cycle.
    #[inline]
    pub(super) fn run_threads(&mut self) -> Result<()> {
        if self.feeds[0].next_phase() != Some(self.phase) {
            self.pass_sync();
        }
        self.open_transactions(..)?;
        self.awake.clear();
        let mut is_blocked = false;
        for index in 0..self.lanes.len() {
            let lane = &mut self.lanes[index];
            if lane.begin_cycle(&mut self.bench, &self.assemblers[lane.wiring.port]) {
                self.awake.push(index);
                self.advance(index, u64::MAX, false)?;
                is_blocked |= self.lanes[index].blocked.is_some();
            }
        }
        if is_blocked {
            self.unblock()?;
        }
        // A call that ends in a loop is found to have ended only now, and a `sync` behind it need not cost a cycle.
        if self.feeds[0].next_phase() != Some(self.phase) && self.pass_sync() {
            self.open_transactions(..)?;
            self.awake.clone().into_iter().try_for_each(|index| self.advance(index, u64::MAX, false))?;
            self.unblock()?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn advance(&mut self, index: usize, contested: u64, is_forced: bool) -> Result<()> {
        let lane = &mut self.lanes[index];
        let (assembler, previous) =
            (&mut self.assemblers[lane.wiring.port], moment(self.now.cycle.saturating_sub(1)));
        let mut context = Context {
            bench: &mut self.bench,
            assembler,
            feeds: self.feeds,
            drains: self.setup.options.drains,
            phase: self.phase,
            now: self.now,
            previous,
        };
        let was_pending = lane.blocked.is_some_and(|inputs| inputs != 0);
        lane.advance(&mut context, contested, is_forced)?;
        // Under the structural rules a thread shows the design its own values, which the lane's must replace.
        if lane.traces.is_stale || was_pending || !lane.wiring.is_exact {
            lane.commit(&mut self.bench);
        }
        Ok(())
    }

    /// Lets blocked threads observe, each once no other can still assign an input that reaches its pin.
    #[inline]
    fn unblock(&mut self) -> Result<()> {
        let mut previous_round = None;
        loop {
            let (mut once, mut twice, mut is_blocked) = (0, 0, false);
            for inputs in self.awake.iter().filter_map(|&index| self.lanes[index].blocked) {
                (once, twice, is_blocked) = (once | inputs, twice | once & inputs, true);
            }
            if !is_blocked {
                return Ok(());
            }
            // Only lanes that may still assign can hold one another up for good.
            if once != 0 {
                let round = self.lanes.iter().flat_map(|lane| &lane.threads).fold(0u64, |round, running| {
                    round
                        .wrapping_mul(1 << 20 | 3)
                        .wrapping_add(u64::from(running.event.thread.pc) << 2 | running.state as u64)
                });
                if previous_round.replace((round, once)) == Some((round, once)) {
                    let index = self.least_affected(once);
                    self.advance(index, 0, true)?;
                    previous_round = None;
                    continue;
                }
            }
            for place in 0..self.awake.len() {
                let index = self.awake[place];
                if let Some(own) = self.lanes[index].blocked {
                    self.advance(index, twice | once & !own, false)?;
                }
            }
        }
    }

    /// Cones are conservative, so lanes can wait on one another with no true loop. Then this tries the `contested`
    /// inputs on the design, and picks a lane whose pins do not move. A true loop shows when the cycle settles.
    #[cold]
    fn least_affected(&mut self, contested: u64) -> usize {
        let blocked: Vec<usize> =
            (0..self.lanes.len()).filter(|&index| self.lanes[index].blocked.is_some()).collect();
        let is_affected = |&index: &usize| {
            let (lane, bench) = (&self.lanes[index], &mut self.bench);
            let watched: Vec<usize> = lane
                .awaited_pins()
                .iter()
                .flat_map(|&pin| lane.wiring.views[pin as usize].words.clone())
                .collect();
            let look = |bench: &mut Bench| {
                bench.settle(u64::MAX);
                watched.iter().map(|&word| bench.peek(word)).collect::<Vec<_>>()
            };
            let before = look(bench);
            let mut inputs = self
                .setup
                .wiring
                .wires
                .iter()
                .enumerate()
                .filter(|(_, wire)| wire.bit & contested & !lane.wiring.input_bits != 0);
            inputs.any(|(word, wire)| {
                let value = bench.values[word];
                bench.set(word, !value & wire.mask);
                let moves = look(bench) != before;
                bench.set(word, value);
                moves
            })
        };
        let affected: Vec<bool> = blocked.iter().map(is_affected).collect();
        let rank = |place: usize| (affected[place], self.lanes[blocked[place]].blocked == Some(0));
        (0..blocked.len()).min_by_key(|&place| rank(place)).map_or(0, |place| blocked[place])
    }
}
