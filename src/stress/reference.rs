//! A reference model that another program supplies. It is shown each call, and says what the design should have given.

use std::fmt;
use std::sync::Arc;

use super::episode::{Finished, Rig};
use super::fault::{Fault, Proof};
use crate::error::{Code, Error, Result};
use crate::matcher::call_text;
use crate::values::{Args, Transaction, fit_answer};

/// The model of one fresh design. For each call it gives what it expects of the answer, or an objection.
pub type Predict = Box<dyn FnMut(&Transaction) -> Result<Args, String>>;

/// Makes a model for each run, since shrinking runs the same calls again and again.
#[derive(Clone)]
pub struct Reference(pub Arc<dyn Fn() -> Option<Predict> + Send + Sync>);

impl fmt::Debug for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Reference")
    }
}

impl Reference {
    /// Finds the first call, in order of start, that the model refuses. An error is the model's own mistake.
    pub(super) fn check(&self, rig: &Rig, finished: &[Finished]) -> Result<Option<Fault>> {
        let (Some(mut predict), mut calls) = (self.0(), Vec::from_iter(finished)) else { return Ok(None) };
        calls.sort_by_key(|call| (call.start.time, call.end.time, call.entry));
        for call in calls {
            let (port, signature) = (&rig.ports[call.port], call.signature(rig));
            let cycles = (call.start.cycle, Some(call.end.cycle));
            let said = predict(&Transaction::for_program(port, call.call, &call.frame, cycles));
            if rig.options.interrupt.is_requested() {
                return Err(crate::interrupt::interrupted());
            }
            let seen = || {
                format!(
                    "in cycle {}, {} ended {}",
                    call.end.cycle,
                    port.name,
                    call_text(signature, &call.frame)
                )
            };
            let (message, proofs) = match said {
                Err(objection) => (format!("{}, and the model objects: {objection}", seen()), Vec::new()),
                Ok(answer) => {
                    let mut expected = signature.blank.clone();
                    for param in &signature.params {
                        let is_ours = param.is_list() && (param.is_driven || param.is_length_driven);
                        is_ours.then(|| expected.set(param.slot, call.frame.word(param.slot)));
                        for index in (0..param.length(&call.frame).unwrap_or(0)).filter(|_| param.is_driven) {
                            param.set_element(&mut expected, index, param.element(&call.frame, index));
                        }
                    }
                    fit_answer(signature, &answer, &mut expected, 0..0).map_err(|error| {
                        error.note(format!("the model has returned that when {}", seen()))
                    })?;
                    if signature.is_met(&expected, &call.frame) {
                        continue;
                    }
                    let message =
                        format!("{}, and the model expects {}", seen(), call_text(signature, &expected));
                    (message, vec![Proof { expected: Some(expected), ..Proof::default() }])
                }
            };
            let fault = Fault::of_model(Error::new(Code::DataMismatch, message), proofs);
            return Ok(Some(Fault { entry: call.entry, ..fault }));
        }
        Ok(None)
    }
}
