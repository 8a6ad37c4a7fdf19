//! From a trace to the pins of a Verilated design.
//!
//! Logical threads are small structs that one loop steps. In a cycle they assign first and observe later, so that
//! the result does not depend on the order of ports or channels, and the model is evaluated as seldom as it can be.

mod access;
mod automaton;
mod bench;
mod chance;
mod coverage;
mod failure;
mod feed;

mod lane;
mod recording;
mod run;
mod schedule;
mod wiring;

use std::path::{Path, PathBuf};

pub use coverage::Coverage;

use crate::bind::Port;
use crate::error::{Error, Result};
use crate::interrupt;
use crate::matcher::Listener;
use crate::model::Design;
use crate::notice::Notify;
use crate::script::Script;

pub const DEFAULT_SEED: u64 = 1;
/// Without a limit on cycles, a run stops when no transaction has ended for this many.
pub const DEFAULT_PATIENCE: u64 = 1_000_000;

#[derive(Debug, Clone)]
pub struct Options {
    pub seed: u64,
    /// The percentage of cycles in which each channel idles or holds off.
    pub stall: u8,
    pub max_cycles: Option<u64>,
    pub patience: u64,
    /// Replaces the structural combinational rules with the exact one, for every interface.
    pub has_exact_cones: bool,
    /// Unbound inputs of the design, with the words to hold them at.
    pub ties: Vec<(usize, Vec<u64>)>,
    pub fst: Option<PathBuf>,
    /// Whether what the design sends is taken even when no call asks for it.
    pub drains: bool,
    /// Whether the stepper runs every cycle, and the automaton none.
    pub is_plain: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            seed: DEFAULT_SEED,
            stall: 0,
            max_cycles: None,
            patience: DEFAULT_PATIENCE,
            has_exact_cones: false,
            ties: Vec::new(),
            fst: None,
            drains: false,
            is_plain: false,
        }
    }
}

pub struct Outcome {
    /// The first error is the verdict.
    pub verdict: Result<()>,
    pub cycles: u64,
    /// The trace line of the call at fault, or 0.
    pub failed_line: u64,
    pub coverage: Coverage,
}

/// Runs every `trace` block of `script` on a fresh design, even after one has failed. Nothing is shown or written
/// until the whole script is known to be sound.
pub fn drive(
    design: &Design,
    ports: &[Port],
    script: &Script,
    options: &Options,
    mut listener: Option<&mut dyn Listener>,
    notify: &Notify,
) -> Result<Outcome> {
    let wiring = wiring::Wiring::new(design, ports, options)?;
    let mut feeds = feed::Feed::all(script, ports)?;
    let mut outcome = Outcome { verdict: Ok(()), cycles: 0, failed_line: 0, coverage: Coverage::new(ports) };
    let mut errors = Vec::new();
    // The first block can start before it is known how many there are.
    let has_several = || script.totals().map(|totals| totals.traces > 1);
    for trace in 0.. {
        if interrupt::is_requested() || (trace > 0 && trace == script.totals()?.traces) {
            break;
        }
        let fst = options.fst.as_ref().map(|path| has_several().map(|it| file_of_trace(path, trace, it)));
        let options = Options { fst: fst.transpose()?, ..options.clone() };
        if let Some(listener) = &mut listener
            && has_several()?
        {
            listener.begin_trace(trace)?;
        }
        let setup = run::Setup { design, ports, wiring: &wiring, script, options: &options, trace, notify };
        let failures = run::run(&setup, &mut feeds, listener.as_deref_mut().map(|it| it as _), &mut outcome)?;
        let has_several = has_several()?;
        let in_block =
            |error: Error| if has_several { error.note(format!("in trace {trace}")) } else { error };
        errors.extend(failures.into_iter().map(in_block));
    }
    Ok(Outcome { verdict: Error::all(errors), ..outcome })
}

/// Where a script has several traces, `run_1.fst` for trace 1 of `run.fst`.
pub fn file_of_trace(path: &Path, trace: u64, has_several: bool) -> PathBuf {
    if !has_several {
        return path.to_path_buf();
    }
    let mut name = path.file_stem().unwrap_or_default().to_os_string();
    name.push(format!("_{trace}"));
    path.extension().into_iter().for_each(|extension| name.extend([".".as_ref(), extension]));
    path.with_file_name(name)
}
