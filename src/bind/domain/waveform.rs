//! The domains of a waveform's ports. Of several clocks or resets that flags name, each port takes those that fit it.

use rustc_hash::FxHashSet;

use super::{Domain, Flags, add_reset, advise, module_clock, one_bit};
use crate::bind::catalog::Catalog;
use crate::bind::clock;
use crate::bind::detect::Named;
use crate::bind::operand::Operand;
use crate::bind::reset::{self, Reset};
use crate::bind::timing::Surroundings;
use crate::error::Result;
use crate::notice::Notify;

/// The ports that `are_serial` need no clock.
pub fn in_waveform(
    flags: &Flags,
    ports: &[Named],
    are_serial: &[bool],
    is_unclocked: bool,
    catalog: &mut Catalog,
    notify: &Notify,
) -> Result<Vec<Domain>> {
    let around = Surroundings::of(catalog);
    if flags.clocks.iter().any(|(_, period, _)| period.is_some()) {
        notify.note("a waveform's clocks have their own edges, so the periods of --clock are not used");
    }
    let clocks = match is_unclocked {
        true => vec![None; ports.len()],
        false => clocks_of(flags, ports, are_serial, &around, catalog)?,
    };
    let mut resets = resets_of(flags, ports, &clocks, &around, catalog, notify)?;
    // What a logic analyser calls a reset is that of some chip on the board, at a level that nothing tells.
    if flags.resets.is_empty() && !catalog.waveform().is_recording() {
        let serial = resets.iter_mut().zip(are_serial).filter(|(_, is_serial)| **is_serial);
        serial.flat_map(|(own, _)| own.drain(..)).for_each(|it| advise(&it, "a reset", catalog, notify));
    }
    Ok(clocks.into_iter().zip(resets).map(|(clock, resets)| Domain { clock, resets }).collect())
}

/// For each port, the signal of each of `operands` that can be seen from it. Each must be seen from some port, and a
/// lone one from all.
fn seen(operands: &[&Operand], ports: &[Named], catalog: &Catalog) -> Result<Vec<Vec<Option<usize>>>> {
    let mut all = vec![Vec::new(); ports.len()];
    for operand in operands {
        let scopes = || ports.iter().map(|port| port.candidate.scope(catalog));
        let may_skip =
            operands.len() > 1 && scopes().any(|scope| operand.seen_from(catalog, scope).is_some());
        for (own, scope) in all.iter_mut().zip(scopes()) {
            let skips = may_skip && operand.seen_from(catalog, scope).is_none();
            own.push(if skips { None } else { Some(one_bit(operand, scope, catalog, &[])?) });
        }
    }
    Ok(all)
}

fn clocks_of(
    flags: &Flags,
    ports: &[Named],
    are_serial: &[bool],
    around: &Surroundings,
    catalog: &mut Catalog,
) -> Result<Vec<Option<usize>>> {
    let operands: Vec<_> = flags.clocks.iter().map(|(operand, ..)| operand).collect();
    let mut given: Vec<Vec<usize>> =
        seen(&operands, ports, catalog)?.into_iter().map(|own| own.into_iter().flatten().collect()).collect();
    for (port, own) in ports.iter().zip(&mut given) {
        own.sort_unstable();
        own.dedup();
        // A capture does not hold the clock that sampled it. Any that it shows is a probe like the others.
        if operands.is_empty() && !catalog.is_capture() {
            own.extend(module_clock(port, catalog, &[])?);
        }
    }
    let is_open = |&port: &usize| given[port].len() > 1 || given[port].is_empty() && !catalog.is_capture();
    let open: Vec<_> = (0..ports.len()).filter(is_open).filter(|&port| !are_serial[port]).collect();
    let found =
        clock::in_waveform(catalog, around, &Vec::from_iter(open.iter().map(|&it| &ports[it].candidate)));
    let mut clocks: Vec<_> = given
        .iter()
        .zip(are_serial)
        .map(|(own, is_serial)| own.first().copied().filter(|_| !is_serial))
        .collect();
    for (port, found) in open.into_iter().zip(found) {
        let net = found.as_ref().ok().copied().flatten().map(|clock| catalog.signals[clock].net);
        clocks[port] = match given[port].iter().find(|&&clock| Some(catalog.signals[clock].net) == net) {
            _ if given[port].is_empty() => found?,
            Some(&same) => Some(same),
            None => clock::among(catalog, &ports[port].candidate, &given[port])?,
        };
    }
    Ok(clocks)
}

fn resets_of(
    flags: &Flags,
    ports: &[Named],
    clocks: &[Option<usize>],
    around: &Surroundings,
    catalog: &mut Catalog,
    notify: &Notify,
) -> Result<Vec<Vec<Reset>>> {
    let operands: Vec<_> = flags.resets.iter().map(|(operand, _)| operand).collect();
    let mut given = vec![Vec::new(); ports.len()];
    for (own, signals) in given.iter_mut().zip(seen(&operands, ports, catalog)?) {
        for (signal, &(_, is_active_low)) in signals.into_iter().zip(&flags.resets) {
            signal.map(|signal| add_reset(own, Reset { signal, is_active_low }, catalog)).transpose()?;
        }
    }
    if !operands.is_empty() && (ports.len() == 1 || given.iter().all(|own| own.len() < 2)) {
        return Ok(given);
    }
    let candidates: Vec<_> = ports.iter().map(|port| &port.candidate).collect();
    let choices = reset::likely(catalog, around, &candidates, clocks);
    if operands.is_empty() {
        let has_built_in = candidates.iter().any(|port| port.shape.is_built_in);
        let bound: FxHashSet<usize> = candidates.iter().flat_map(|port| port.bound()).collect();
        let take = |(port, mut choice): (&Named, reset::Choice)| {
            choice.taken.take_if(|reset| bound.contains(&reset.signal));
            let other = format!("a reset, but not that of port {}", port.name);
            match has_built_in {
                true => choice.refused.inspect(|it| advise(it, &other, catalog, notify)),
                false => choice.taken.take().inspect(|it| advise(it, "a reset", catalog, notify)),
            };
            Vec::from_iter(choice.taken)
        };
        return Ok(ports.iter().zip(choices).map(take).collect());
    }

    // Each port takes the resets that fit it best, and a reset that is left over goes to the ports that it fits best.
    let mut fits = Vec::new();
    for (port, choice) in choices.iter().enumerate() {
        for &reset in &given[port] {
            let is_found = choice
                .taken
                .is_some_and(|it| catalog.signals[it.signal].net == catalog.signals[reset.signal].net);
            let fit = if is_found {
                (usize::MAX, 0, 0)
            } else {
                reset::fit(catalog, candidates[port], clocks[port], reset)
            };
            fits.push((port, reset, fit));
        }
    }
    let best = |is_rival: &dyn Fn(usize, Reset) -> bool| {
        fits.iter().filter(|&&(port, reset, _)| is_rival(port, reset)).map(|&(.., fit)| fit).max()
    };
    let mut resets = vec![Vec::new(); ports.len()];
    for &(port, reset, fit) in fits.iter().filter(|(.., fit)| fit.0 > 0) {
        resets[port].extend((Some(fit) == best(&|other, _| other == port)).then_some(reset));
    }
    let taken = resets.concat();
    for &(port, reset, fit) in fits.iter().filter(|(_, reset, _)| !taken.contains(reset)) {
        resets[port].extend((Some(fit) == best(&|_, other| other == reset)).then_some(reset));
    }
    Ok(resets)
}
