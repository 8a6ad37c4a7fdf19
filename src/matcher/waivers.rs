//! What the user asks of the rules before a run, and what the run has to say of them at its end.

use crate::bind::Port;
use crate::error::{Code, Error, Result};
use crate::ir::{Level, NamedRule};
use crate::notice::Notify;
use crate::text::counted;

const MAX_LATENCY: &str = "max_latency";

#[derive(Debug, Clone, Default)]
pub struct RuleOptions {
    /// Each is `RULE` or `PORT.RULE`.
    pub waivers: Vec<String>,
    pub is_strict: bool,
    pub max_latency: Option<u64>,
}

impl RuleOptions {
    /// Every command gets the options from its ports after this.
    pub fn apply(&self, ports: &mut [Port]) -> Result<()> {
        for rulebook in ports.iter_mut().map(|port| &mut port.interface.rulebook) {
            let rule =
                NamedRule::new(MAX_LATENCY, "a request is answered within --max-latency", "", Level::Error);
            rulebook.rules.push(rule.clone());
            rulebook.max_latency = self.max_latency.map(|most| (most, rule));
            if self.is_strict {
                rulebook.make_strict();
            }
        }
        self.waivers.iter().try_for_each(|waiver| waive(waiver, ports))
    }
}

fn waive(waiver: &str, ports: &[Port]) -> Result<()> {
    let bad = |problem: String| Error::new(Code::BadBinding, format!("--waive {waiver}: {problem}"));
    let (port_name, name) = waiver.rsplit_once('.').map_or((None, waiver), |(port, name)| (Some(port), name));
    let named = || ports.iter().filter(|port| port_name.is_none_or(|name| port.name == name));
    if let (Some(name), None) = (port_name, named().next()) {
        return Err(bad(format!("there is no port `{name}`"))
            .suggest(name, ports.iter().map(|port| port.name.as_str())));
    }
    let rules = || named().flat_map(|port| &port.interface.rulebook.rules);
    if rules().filter(|rule| rule.name == name).inspect(|rule| rule.waive()).count() > 0 {
        return Ok(());
    }
    let mut names: Vec<_> = rules().map(|rule| rule.name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    Err(bad(format!("{} has a rule `{name}`", port_name.map_or("no port".into(), |port| format!("no interface of {port}"))))
        .suggest(name, names)
        .note("`protolang lib INTERFACE --rules` lists the rules of a bus, and the message of a breach names its own"))
}

/// Tells of the warnings and of what was waived, and returns the errors that `--keep-going` has gone past.
pub fn conclude_rules(ports: &[Port], notify: &Notify) -> Vec<Error> {
    let mut errors = Vec::new();
    for port in ports {
        for rule in &port.interface.rulebook.rules {
            match rule.take_tally() {
                (0, _) => {}
                (count, _) if rule.is_waived() => {
                    notify.note(format!("waived {} on {}: {}", rule.name, port.name, counted(count, "time")))
                }
                (count, first) => notify.warn(format!(
                    "{}; {} in all; to accept it, pass --waive {}",
                    first.unwrap_or(&rule.text),
                    counted(count, "time"),
                    rule.name
                )),
            }
        }
        errors.extend(port.interface.rulebook.take_kept().into_iter().map(
            |(error, repeats)| match repeats {
                0 => error,
                _ => error.note(format!("the same breach came {} more", counted(repeats, "time"))),
            },
        ));
    }
    errors
}
