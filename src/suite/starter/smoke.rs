//! The first trace for a design's buses.
//!
//! Only a run can tell whether a design makes requests, and on which ports. So the trace is tried, and then made to
//! wait for those that came. A design that has stopped working then fails it, and does not just stay quiet.

use std::fmt::Write;
use std::sync::Arc;

use crate::bind::{Port, Role};
use crate::error::{Result, Source};
use crate::matcher::{Call, Record, write_call};
use crate::model::Design;
use crate::notice::Notify;
use crate::{drive, script, stress};

/// How long the design gets to make its first requests, and to finish the trial.
const LISTENING_CYCLES: u64 = 200;
const MOST_CYCLES: u64 = 20_000;

pub struct Smoke {
    pub trace: String,
    /// Whether the design sends by itself.
    pub drains: bool,
}

impl Smoke {
    pub fn new(design: &Design, ports: &Arc<[Port]>, options: &drive::Options, notify: &Notify) -> Self {
        let quiet = Self::with(ports, &vec![None; ports.len()]);
        match quiet.first_calls(design, ports, options) {
            Ok(seen) => Self::with(ports, &seen),
            Err(error) => {
                notify.warn(format!("the smoke test fails as it is written: {}", error.message()));
                quiet
            }
        }
    }

    /// One of each call, expecting nothing that a sound design might not do but the calls that were `seen`.
    fn with(ports: &[Port], seen: &[Option<Call>]) -> Self {
        let mut trace = String::from(
            "// One of each call. `_` accepts whatever comes back: write a value there to check it.\n",
        );
        let mut drains = false;
        for (port, seen) in ports.iter().zip(seen) {
            let prefix = if ports.len() > 1 { format!("{}.", port.name) } else { String::new() };
            let awaited = seen.map(|call| {
                let signature = call.signature(&port.interface);
                let needed =
                    signature.params.iter().filter(|param| !param.is_hidden && param.default.is_none());
                let arguments = Vec::from_iter(needed.map(|param| format!("{}: _", param.name)));
                format!("until {prefix}{}({});\n", signature.name, arguments.join(", "))
            });
            if port.role == Role::Answered {
                _ = writeln!(
                    trace,
                    "// The design makes the requests on {}, and a memory answers them.",
                    port.name
                );
                _ = writeln!(trace, "{}{prefix}wait {LISTENING_CYCLES};", awaited.unwrap_or_default());
                continue;
            }
            for call in
                Call::all(&port.interface).into_iter().filter(|it| !it.signature(&port.interface).is_idle)
            {
                let (signature, mut text) = (call.signature(&port.interface), Vec::new());
                let Some(frame) = stress::plain_call(signature, 1) else { continue };
                write_call(&mut text, signature, &frame);
                let text = String::from_utf8_lossy(&text);
                if stress::begins_calls(port, call) {
                    _ = writeln!(trace, "{prefix}{text};");
                } else {
                    drains = true;
                    _ = writeln!(
                        trace,
                        "// To wait for what the design sends, and check it: {prefix}{text};"
                    );
                    let awaited = awaited.as_deref().filter(|_| *seen == Some(call)).unwrap_or_default();
                    _ = writeln!(trace, "{awaited}{prefix}wait {LISTENING_CYCLES};");
                }
            }
        }
        Self { trace, drains }
    }

    /// For each port, the first call that ends in a run of the trace.
    fn first_calls(
        &self,
        design: &Design,
        ports: &Arc<[Port]>,
        options: &drive::Options,
    ) -> Result<Vec<Option<Call>>> {
        let script = script::read_for_design(
            &Source::new("the smoke trace", &self.trace),
            ports,
            &drive::target(design, ports, options),
        )?;
        let options =
            drive::Options { drains: self.drains, max_cycles: Some(MOST_CYCLES), ..options.clone() };
        let mut seen = vec![None; ports.len()];
        let mut listener = |record: &Record| {
            if record.timing.end.is_some() && !record.call.signature(&ports[record.port].interface).is_idle {
                seen[record.port].get_or_insert(record.call);
            }
            Ok(())
        };
        drive::drive(design, ports, &script, &options, Some(&mut listener), &Notify::silent())?.verdict?;
        Ok(seen)
    }
}
