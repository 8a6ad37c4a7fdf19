//! The clock and the resets of each port, from the flags or from what is found.

use rustc_hash::FxHashSet;

use super::catalog::Catalog;
use super::detect::Named;
use super::reset::{self, Reset};
use super::timing::Surroundings;
use super::{Request, bad, clock};
use crate::error::Result;
use crate::notice::Notify;
use crate::text::shell_word;

pub fn reset_flag(reset: &Reset, catalog: &Catalog) -> String {
    format!(
        "--reset{} {}",
        if reset.is_active_low { "-low" } else { "" },
        shell_word(&catalog.signals[reset.signal].path)
    )
}

/// For each port, the signal that `flag` names, which must be one free bit.
fn one_bit_each(
    catalog: &Catalog,
    flag: &str,
    name: &str,
    ports: &[Named],
    bound: &FxHashSet<usize>,
) -> Result<Vec<usize>> {
    let (namesakes, is_design) = (catalog.namesakes(name), catalog.design().is_some());
    let one_bit = |port: &Named| {
        let index = catalog.find_among(flag, &namesakes, port.candidate.scope(catalog))?;
        let signal = &catalog.signals[index];
        let problem = match signal.width {
            1 if is_design && signal.is_input == Some(false) => "is an output".to_string(),
            1 if is_design && bound.contains(&index) => "is a pin of a bound interface".to_string(),
            1 => return Ok(index),
            width => format!("is {width} bits wide, not 1"),
        };
        Err(bad(format!("{flag}: `{}` {problem}", signal.path)))
    };
    ports.iter().map(one_bit).collect()
}

/// The clocks of each port.
pub fn clocks(
    catalog: &mut Catalog,
    surroundings: &Surroundings,
    ports: &[Named],
    bound: &FxHashSet<usize>,
    request: &Request,
) -> Result<Vec<Vec<usize>>> {
    let mut clocks = vec![Vec::new(); ports.len()];
    if request.is_unclocked {
        return Ok(clocks);
    }
    if request.clocks.len() > 1 && catalog.design().is_none() {
        return Err(bad("a waveform takes one --clock").note("without it, each port finds its own"));
    }
    for name in &request.clocks {
        let named = one_bit_each(catalog, "--clock", name, ports, bound)?;
        clocks.iter_mut().zip(named).for_each(|(own, clock)| own.push(clock));
    }
    // A capture does not hold the clock that sampled it. Any that it shows is a probe like the others.
    if !request.clocks.is_empty() || catalog.is_capture() {
        return Ok(clocks);
    }
    let mut open = Vec::new();
    for (port, own) in ports.iter().zip(&mut clocks) {
        match (port.candidate.shape.clock, catalog.design()) {
            (Some(pin), _) => {
                *own =
                    one_bit_each(catalog, "the module's clock pin", pin, std::slice::from_ref(port), bound)?
            }
            (None, Some(design)) => {
                *own = clock::design_clocks(design, |signal| bound.contains(&signal));
                if own.len() > 1 {
                    return Err(clock::several_clocks(catalog, own));
                }
            }
            (None, None) => open.push((&port.candidate, own)),
        }
    }
    let found = clock::in_waveform(catalog, surroundings, &Vec::from_iter(open.iter().map(|it| it.0)));
    for ((_, own), clock) in open.into_iter().zip(found) {
        own.extend(clock?);
    }
    Ok(clocks)
}

/// The resets of each port.
pub fn resets(
    catalog: &mut Catalog,
    surroundings: &Surroundings,
    ports: &[Named],
    bound: &FxHashSet<usize>,
    request: &Request,
    clocks: &[Vec<usize>],
    notify: &Notify,
) -> Result<Vec<Vec<Reset>>> {
    for (flag, name, is_active_low) in
        [("--reset", &request.reset, false), ("--reset-low", &request.reset_low, true)]
    {
        if let Some(name) = name {
            let named = one_bit_each(catalog, flag, name, ports, bound)?;
            return Ok(named.into_iter().map(|signal| vec![Reset { signal, is_active_low }]).collect());
        }
    }
    let candidates: Vec<_> = ports.iter().map(|port| &port.candidate).collect();
    let clocks: Vec<_> = clocks.iter().map(|clocks| clocks.first().copied()).collect();
    let has_built_in = candidates.iter().any(|port| port.shape.is_built_in);
    let mut resets = Vec::new();
    for (port, mut choice) in ports.iter().zip(reset::likely(catalog, surroundings, &candidates, &clocks)) {
        choice.taken.retain(|reset| !bound.contains(&reset.signal));
        let advice = |reset: &Reset, what: &str| {
            let (path, flag) = (&catalog.signals[reset.signal].path, reset_flag(reset, catalog));
            notify.note(format!("`{path}` looks like {what}; to use it as one, add {flag}"));
        };
        if has_built_in {
            choice.refused.inspect(|it| advice(it, &format!("a reset, but not that of port {}", port.name)));
        } else {
            std::mem::take(&mut choice.taken).first().inspect(|it| advice(it, "a reset"));
        }
        resets.push(choice.taken);
    }
    Ok(resets)
}
