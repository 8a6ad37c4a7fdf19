//! A shrunk failure as a trace that fails under `drive`, with what the model expects written into it.

use super::episode::Rig;
use super::fault::{Fault, Proof};
use super::stimulus::{Step, Stimulus};
use super::trace::Line;
use super::{hang, hints};
use crate::error::{Code, Error, Result, Source};
use crate::memory::DATA;
use crate::notice::Notify;
use crate::{drive, script};

/// After a hang has begun, the trace runs for this many cycles, and more for each beat that a mended design would move.
const HANG_CYCLES: u64 = 500;
const HANG_CYCLES_PER_BEAT: u64 = 40;

pub struct Failure {
    pub trace: String,
    pub calls: usize,
    /// How many calls it was shrunk from.
    pub calls_before: usize,
    pub options: drive::Options,
    /// False if no trace can expect what the model does. Then `drive` only makes the same calls.
    pub fails_under_drive: bool,
    /// The error that `stress` has seen.
    pub error: Error,
    is_models: bool,
    /// Notes, and perhaps a figure, for whichever error is shown.
    remarks: Error,
}

impl Failure {
    /// A trace that fails under `drive` as it is, in a way that `error` explains.
    pub fn of_trace(
        trace: String,
        [calls, calls_before]: [usize; 2],
        options: drive::Options,
        error: Error,
    ) -> Self {
        let remarks = Error::new(error.code(), "");
        Self { trace, calls, calls_before, options, fails_under_drive: true, error, is_models: true, remarks }
    }
    /// Runs the trace as `drive` would. It is called `name`, and comes after the `header`.
    pub fn replay(
        &self,
        setting: (&crate::model::Design, &std::sync::Arc<[crate::bind::Port]>),
        name: &str,
        header: &str,
        options: &drive::Options,
    ) -> Result<Option<Error>> {
        let ((design, ports), source) = (setting, Source::new(name, format!("{header}{}", self.trace)));
        let script = script::read_for_design(&source, ports, &drive::target(design, ports, options))?;
        Ok(drive::drive(design, ports, &script, options, None, &Notify::silent())?.verdict.err())
    }

    /// The error to show, given the one that the written trace gives, which has its lines.
    pub fn report(&self, replayed: Option<Error>) -> Error {
        let mut error = match replayed.filter(|_| self.fails_under_drive) {
            Some(mut error) if self.is_models && error.code() != Code::BadBinding => {
                error.0.code = self.error.code();
                error.0.notes.push(self.error.message().into());
                error.0.notes.extend_from_slice(&self.error.0.notes);
                error
            }
            Some(error) => error,
            None => self.error.clone(),
        };
        error.0.others.clear();
        error.0.figure = self.remarks.0.figure.clone().or(error.0.figure.take());
        self.remarks.0.notes.iter().fold(error, Error::note)
    }
}

pub fn of(rig: &Rig, stimulus: &Stimulus, fault: &Fault, calls_before: usize) -> Result<Failure> {
    let (ran, mut remarks) = (rig.run(stimulus)?, Error::new(fault.error.code(), ""));
    if let Some(origin) = &fault.origin {
        remarks.0.notes.extend((!fault.is_models).then(|| origin.story.clone()));
        remarks = hang::illustrate(rig, stimulus, origin, remarks)?;
    }
    remarks.0.notes.extend(hints::hints(rig, stimulus, fault));
    let mut options = rig
        .options_for(stimulus, drive::Options { patience: drive::DEFAULT_PATIENCE, ..rig.options.clone() });
    if fault.error.code() == Code::MaxCycles && !rig.is_slow() {
        options.max_cycles =
            Some(ran.cycles.saturating_sub(rig.options.patience) + time_to_mend(rig, stimulus));
    }
    let resets = drive::target(rig.design, rig.ports, &options).resets;
    let write = |proof: &Proof, fails_under_drive: bool| {
        let mut stimulus = stimulus.clone();
        if let (Some(entry), Some(prediction)) = (fault.entry, &proof.prediction)
            && let Step::Call { port, call, frame } = &mut stimulus.entries[entry].step
        {
            prediction.write_into(call.signature(&rig.ports[*port].interface), frame);
        }
        if let (Some(entry), Some(expected)) = (fault.entry, &proof.expected)
            && let Step::Call { frame, .. } = &mut stimulus.entries[entry].step
        {
            frame.clone_from(expected);
        }
        let mut trace = stimulus.trace(rig, Some(proof));
        // What goes wrong on an answered port may do so after the last call, or with no call at all.
        let rests = rig.streams.is_none() && ran.tail > 0 && proof.prediction.is_none();
        let rest = rests.then_some([
            Line::Sync,
            Line::Rest { cycles: ran.tail.max(if stimulus.listens_for > 0 { ran.cycles } else { 0 }) },
        ]);
        let lines = proof
            .closing
            .iter()
            .cloned()
            .chain(rest.into_iter().flatten())
            .chain(proof.ending.iter().cloned());
        trace.lines.extend(lines.map(|line| (None, line)));
        Failure {
            trace: trace.text(rig.ports, &resets),
            calls: trace.calls(),
            calls_before,
            options: drive::Options { drains: options.drains || proof.drains, ..options.clone() },
            fails_under_drive,
            error: fault.error.clone(),
            is_models: fault.is_models,
            remarks: remarks.clone(),
        }
    };
    // A trace that waits for what it has let pass hangs on a mended design too. So a hang proves only a hang.
    let is_hang = |error: &Error| error.code() == Code::MaxCycles;
    for failure in fault.proofs.iter().map(|proof| write(proof, true)) {
        let is_certain = !fault.is_models && fault.proofs.len() == 1;
        let hasty = drive::Options { patience: rig.options.patience, ..failure.options.clone() };
        let options = if is_hang(&fault.error) { &failure.options } else { &hasty };
        let proves = |error: Error| is_hang(&fault.error) || !is_hang(&error);
        if is_certain || failure.replay((rig.design, rig.ports), "", "", options)?.is_some_and(proves) {
            return Ok(failure);
        }
    }
    let calls_only =
        rig.streams.as_ref().and_then(|streams| streams.proofs_of_run(rig.ports, &ran).into_iter().next());
    Ok(write(&calls_only.unwrap_or_default(), false))
}

/// More cycles than a sound design needs for all of `stimulus`.
fn time_to_mend(rig: &Rig, stimulus: &Stimulus) -> u64 {
    let per_beat = HANG_CYCLES_PER_BEAT + u64::from(stimulus.conditions.policy.latency.1);
    let cycles = |step: &Step| match step {
        Step::Call { port, call, frame } => {
            per_beat
                * call
                    .signature(&rig.ports[*port].interface)
                    .param(DATA)
                    .and_then(|data| data.length(frame))
                    .unwrap_or(1)
        }
        Step::Wait { cycles, .. } => *cycles,
        Step::Sync | Step::Take { .. } | Step::Reset { .. } => 0,
    };
    HANG_CYCLES + stimulus.entries.iter().map(|entry| cycles(&entry.step)).sum::<u64>()
}
