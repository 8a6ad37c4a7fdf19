//! The clocks and resets that a run of a design toggles, and the domains of its ports.

use super::{Domain, Flags, add_reset, advise, module_clock, one_bit};
use crate::bind::catalog::Catalog;
use crate::bind::detect::Named;
use crate::bind::logic::{self, Behind};
use crate::bind::tie::Tie;
use crate::bind::{Clock, Reset, bad};
use crate::error::Result;
use crate::notice::Notify;

pub struct Run {
    pub clocks: Vec<Clock>,
    pub resets: Vec<Reset>,
    /// Naming clocks chooses those that run, but a period only says how fast one of them does.
    pub is_choice: bool,
}

impl Run {
    /// `bound` are the signals of all pins.
    pub fn new(
        flags: &Flags,
        ports: &[Named],
        bound: &[usize],
        ties: &[Tie],
        catalog: &mut Catalog,
        notify: &Notify,
    ) -> Result<Self> {
        let mut resets = Vec::new();
        for (operand, is_active_low) in &flags.resets {
            let signal = one_bit(operand, "", catalog, bound)?;
            add_reset(&mut resets, Reset { signal, is_active_low: *is_active_low }, catalog)?;
        }
        let mut clocks: Vec<Clock> = Vec::new();
        for &(ref operand, period, delay) in &flags.clocks {
            let clock = Clock { signal: one_bit(operand, "", catalog, bound)?, period, delay };
            let path = catalog.spelling(clock.signal);
            match clocks.iter_mut().find(|known| known.signal == clock.signal) {
                _ if resets.iter().any(|reset| catalog.share_bits(reset.signal, clock.signal)) => {
                    return Err(bad(format!("`{path}` cannot be both a clock and a reset")));
                }
                Some(known) if known.period.is_none() => *known = clock,
                Some(known) if period.is_some() && *known != clock => {
                    return Err(bad(format!("--clock gives `{path}` two different periods")));
                }
                Some(_) => {}
                None => clocks.push(clock),
            }
        }

        let mut found = Vec::new();
        for port in ports.iter().filter(|_| clocks.is_empty()) {
            found.extend(module_clock(port, catalog, bound)?.filter(|clock| !found.contains(clock)));
        }
        let is_choice = !clocks.is_empty() && clocks.iter().all(|clock| clock.period.is_none());
        if !is_choice && (found.is_empty() || ports.iter().any(|port| port.candidate.shape.clock.is_none())) {
            let taken: Vec<_> =
                bound.iter().copied().chain(resets.iter().map(|reset| reset.signal)).collect();
            let mut all = logic::clocks(catalog, &taken);
            let is_tied = |clock: &usize| ties.iter().any(|tie| catalog.share_bits(*clock, tie.signal));
            if !(clocks.is_empty() && all.iter().all(is_tied)) {
                all.retain(|clock| !is_tied(clock));
            }
            all.retain(|&clock| {
                !found.contains(&clock) && !clocks.iter().any(|it| catalog.share_bits(it.signal, clock))
            });
            found.extend(all);
        }
        clocks.extend(found.into_iter().map(|signal| Clock { signal, period: None, delay: 0 }));

        let signals: Vec<_> = clocks.iter().map(|clock| clock.signal).collect();
        let taken: Vec<_> = bound.iter().copied().chain(resets.iter().map(|reset| reset.signal)).collect();
        let mut others = logic::resets(catalog, &taken, &signals);
        let tie_of = |reset: &Reset| ties.iter().rfind(|tie| catalog.share_bits(reset.signal, tie.signal));
        let is_tied = |reset: &Reset| tie_of(reset).is_some();
        if resets.is_empty() && ports.iter().any(|port| port.candidate.shape.is_built_in) {
            others.retain(|reset| !is_tied(reset) || logic::is_named_reset(catalog, reset.signal));
            for reset in others.iter().filter(|reset| logic::seems_inverted(catalog, reset)) {
                let other = Reset { is_active_low: !reset.is_active_low, ..*reset };
                advise(&other, "a reset of the other level, by its logic", catalog, notify);
            }
            resets = others;
        } else {
            // Beside a reset that was named, only one that stays asserted is worth a word.
            let stays = others.iter().filter(|it| !is_tied(it) && (resets.is_empty() || it.is_active_low));
            stays.for_each(|reset| advise(reset, "a reset", catalog, notify));
        }
        for (reset, tie) in resets.iter().filter_map(|reset| Some((reset, tie_of(reset)?))) {
            let path = catalog.spelling(reset.signal);
            match tie.signal == reset.signal && (tie.words[0] == 0) == reset.is_active_low {
                true => notify.warn(format!("--tie holds the reset `{path}` asserted for the whole run")),
                false => notify.note(format!("--tie holds `{path}`, so it is not used as a reset")),
            }
        }
        resets.retain(|reset| !is_tied(reset));
        Ok(Self { clocks, resets, is_choice })
    }

    pub fn domains(&self, ports: &[Behind], catalog: &Catalog) -> Vec<Domain> {
        let clocks: Vec<_> = self.clocks.iter().map(|clock| clock.signal).collect();
        let domain = |port: &Behind| {
            let is_pin = |clock: &usize| port.candidate.shape.clock == Some(catalog.signals[*clock].name());
            let clock = clocks.iter().copied().find(is_pin).or_else(|| port.clock(catalog, ports, &clocks));
            Domain { clock, resets: port.resets(catalog, clock, &self.resets) }
        };
        ports.iter().map(domain).collect()
    }
}
