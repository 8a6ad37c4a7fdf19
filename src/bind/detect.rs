//! The names of ports, and what `protolang detect` tells of them.

use rustc_hash::FxHashMap;

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::domain::{self, Domain};
use super::survey::Survey;
use super::{Role, names};
use crate::check::Spec;
use crate::error::{Code, Error, Result};
use crate::text::shell_word;

/// A port or a near miss, as `protolang detect` tells it.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Detected {
    pub name: String,
    pub path: String,
    pub interface: String,
    /// Only a design tells it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<Role>,
    pub clock: Option<String>,
    pub reset: Option<String>,
    pub reset_active: Option<&'static str>,
    /// The required pins that it lacks, and those whose signals do not fit.
    pub missing: Vec<String>,
    /// Whether only `--bind` binds it.
    #[serde(skip)]
    pub is_serial: bool,
    #[serde(skip)]
    pub problems: Vec<String>,
    /// The flags that bind it, or one lane of it. A pin that it lacks is mapped to `SIGNAL`.
    #[serde(skip)]
    pub flags: Option<String>,
}

/// A candidate with the name and path that it goes by.
pub struct Named<'s> {
    pub name: String,
    pub path: String,
    pub candidate: Candidate<'s>,
    /// As in [`Port`](super::Port).
    pub is_secondary: bool,
    /// The `--bind` that gives this port.
    pub flag: String,
    /// Of a vector whose lanes can only be bound one at a time, the flag for the first.
    pub lane: Option<String>,
}

impl<'s> Named<'s> {
    pub fn new(catalog: &Catalog, name: String, path: String, candidate: Candidate<'s>) -> Self {
        let own_name = if name == default_name(catalog, &path) { String::new() } else { format!("{name}=") };
        let flag = format!(
            "{} {}",
            catalog.flag(),
            shell_word(&format!("{own_name}{path}:{}", candidate.shape.name))
        );
        Self { name, path, is_secondary: candidate.is_secondary(), candidate, flag, lane: None }
    }

    /// Why this near miss is not bound, in one line.
    pub fn fault(&self, catalog: &Catalog) -> String {
        let advice = self.lane.as_ref().map(|flag| format!("; {flag} binds one of the ports that it holds"));
        self.candidate.fault(catalog) + &advice.unwrap_or_default()
    }

    /// The flags that bind it, once the user has put a name for each `SIGNAL`.
    fn flags(&self) -> String {
        let maps: String = self.candidate.missing.iter().map(|pin| format!(" --map {pin}=SIGNAL")).collect();
        self.lane.clone().unwrap_or_else(|| format!("{}{maps}", self.flag))
    }
}

/// Every standard port of a design or waveform, then the near misses, then the serial ports.
pub fn detect(catalog: &mut Catalog) -> Result<Vec<Detected>> {
    let spec = Spec::new(&[], false)?;
    let shapes = spec.shapes();
    let (mut found, serial) = (Survey::standard(&shapes, catalog).all(), Survey::serial(&shapes, catalog));
    let mut domains = domain::likely(catalog, &found);
    domains.extend(match catalog.design() {
        Some(_) => domain::likely(catalog, &serial),
        None => vec![Domain::default(); serial.len()],
    });
    found.extend(serial);
    let describe = |(port, domain): (Named, Domain)| {
        let Candidate { shape, role, missing, problems, .. } = &port.candidate;
        let (reset, unfit) = (domain.resets.first(), problems.iter().map(|(pin, _)| pin));
        let flags = [vec![port.flags()], domain.clock_flags(catalog), domain.reset_flags(catalog)].concat();
        Detected {
            interface: shape.name.to_string(),
            is_serial: shape.is_serial,
            role: catalog.design().map(|_| *role),
            clock: domain.clock.map(|clock| catalog.spelling(clock)),
            reset: reset.map(|reset| catalog.spelling(reset.signal)),
            reset_active: reset.map(|reset| if reset.is_active_low { "low" } else { "high" }),
            missing: missing.iter().chain(unfit).map(|pin| pin.to_string()).collect(),
            problems: problems.iter().map(|(_, problem)| problem.clone()).collect(),
            flags: (problems.is_empty() || port.lane.is_some()).then(|| flags.join(" ")),
            name: port.name,
            path: port.path,
        }
    };
    Ok(found.into_iter().zip(domains).map(describe).collect())
}

/// The name of a port at `path`: the last part of that, or else the top module's.
pub fn default_name(catalog: &Catalog, path: &str) -> String {
    let top = catalog.design().map(|design| design.top());
    let joint = if path.starts_with('[') { "" } else { "." };
    names::identifier(&names::last_part(&top.map_or(path.to_string(), |top| format!("{top}{joint}{path}"))))
}

/// Whether [`name_all`] may give `candidate` this name, with or without the names of its scopes.
pub fn may_be_called(catalog: &Catalog, candidate: &Candidate, name: &str) -> bool {
    [candidate.frame.path(), candidate.literal.starred()].iter().any(|path| {
        let longer = path.rsplit('.').skip(1).scan(default_name(catalog, path), |name, scope| {
            *name = names::identifier(&format!("{scope}_{name}"));
            Some(name.clone())
        });
        std::iter::once(default_name(catalog, path)).chain(longer).any(|own| own == name)
    })
}

pub fn name_all<'s>(catalog: &Catalog, candidates: Vec<Candidate<'s>>) -> Vec<Named<'s>> {
    let paths: Vec<_> = candidates.iter().map(|candidate| candidate.frame.path()).collect();
    let mut uses: FxHashMap<&str, usize> = FxHashMap::default();
    paths.iter().for_each(|path| *uses.entry(path).or_default() += 1);
    // For each name that is taken, the last number that was added to it.
    let mut taken: FxHashMap<String, usize> = FxHashMap::default();
    let mut named: Vec<Named> = Vec::new();
    for (candidate, path) in candidates.into_iter().zip(&paths) {
        // Two ports that differ only in their direction marks go by the mark of their first pin.
        let path = if uses[path.as_str()] > 1 { candidate.literal.starred() } else { path.clone() };
        let mut name = default_name(catalog, &path);
        let mut scopes = path.rsplit('.').skip(1);
        while let Some(number) = taken.get_mut(&name) {
            name = match scopes.next() {
                Some(scope) => names::identifier(&format!("{scope}_{name}")),
                None => {
                    *number += 1;
                    format!("{name}_{number}")
                }
            };
        }
        taken.insert(name.clone(), 1);
        named.push(Named::new(catalog, name, path, candidate));
    }
    named
}

/// An error that lists `choices` as flags to paste.
pub fn choose_one<'a, 's: 'a>(message: String, choices: impl IntoIterator<Item = &'a Named<'s>>) -> Error {
    let describe = |choice: &Named| {
        let problem = choice.candidate.problems.first().filter(|_| choice.lane.is_none());
        choice.flags() + &problem.map_or(String::new(), |(_, problem)| format!("  (but {problem})"))
    };
    choices.into_iter().take(20).map(describe).fold(Error::new(Code::BadBinding, message), Error::note)
}
