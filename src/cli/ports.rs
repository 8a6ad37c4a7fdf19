//! Which ports of a waveform to read and what to call them.

use std::path::Path;

use super::brief::{Held, MOST_LISTED};
use crate::bind::{Port, identifier};
use crate::error::{Code, Error, Result};
use crate::job::{self, Binding};
use crate::notice::{Notice, Notify};
use crate::text::quoted;
use crate::wave::Waveform;

#[derive(clap::Args)]
pub struct PortFlags {
    /// Read only these ports; `*` stands for any text
    #[arg(long, value_name = "NAME", num_args = 1.., value_delimiter = ',')]
    port: Vec<String>,
    /// Call a port by another name, as in the design that is to replay its calls
    #[arg(long, value_name = "PORT=NAME")]
    rename: Vec<String>,
}

/// The ports of a waveform, with the chosen ones first. A trace may name the others too.
pub struct Choice {
    pub all: Vec<Port>,
    /// Their names before any `--rename`.
    found: Vec<String>,
    count: usize,
}

impl Choice {
    pub fn ports(&self) -> &[Port] {
        &self.all[..self.count]
    }
}

impl PortFlags {
    pub fn renames(&self) -> bool {
        !self.rename.is_empty()
    }

    /// Binds a waveform, and keeps the notes on ports that are not chosen to itself.
    pub fn bind(&self, path: &Path, binding: &Binding, notify: &Notify) -> Result<(Waveform, Choice)> {
        let held = Held::default();
        let bound = job::bind_waveform(path, binding, &held.notify(notify));
        let ports = bound.as_ref().map_or(&[][..], |(_, ports)| ports);
        let count = ports.iter().filter(|port| self.chooses(port)).count();
        let is_quiet = |port: &Port| !self.chooses(port) || count > MOST_LISTED;
        let quiet = Vec::from_iter(
            ports.iter().filter(|port| is_quiet(port)).map(|port| format!("port {}:", port.name)),
        );
        for notice in held.take() {
            if !matches!(&notice, Notice::Note(text) if quiet.iter().any(|start| text.starts_with(start))) {
                notify.send(notice);
            }
        }
        if count > MOST_LISTED {
            notify.note(format!(
                "reading {count} ports; --port NAME... reads fewer, and shows how each is bound"
            ));
        }
        let (waveform, ports) = bound?;
        Ok((waveform, self.choose(ports)?))
    }

    fn chooses(&self, port: &Port) -> bool {
        let names = [&port.name, self.new_name(port).unwrap_or(&port.name)];
        self.port.is_empty() || self.port.iter().any(|pattern| names.iter().any(|name| fits(pattern, name)))
    }

    fn new_name(&self, port: &Port) -> Option<&str> {
        self.rename
            .iter()
            .filter_map(|flag| flag.split_once('='))
            .rfind(|(old, _)| *old == port.name)
            .map(|(_, new)| new)
    }

    pub fn choose(&self, mut all: Vec<Port>) -> Result<Choice> {
        all.sort_by_key(|port| !self.chooses(port));
        let count = all.iter().filter(|port| self.chooses(port)).count();
        let names =
            Vec::from_iter(all.iter().map(|port| self.new_name(port).unwrap_or(&port.name).to_owned()));
        if let Some(name) =
            names.iter().find(|name| self.renames() && names.iter().filter(|it| it == name).count() > 1)
        {
            return Err(Error::new(
                Code::BadBinding,
                format!("--rename: two ports would be called `{name}`"),
            ));
        }
        let found = Vec::from_iter(
            all.iter_mut().zip(names).map(|(port, name)| std::mem::replace(&mut port.name, name)),
        );
        Ok(Choice { all, found, count })
    }

    /// Fails unless each flag names a port of one of `choices`.
    pub fn check(&self, choices: &[&Choice]) -> Result<()> {
        let found = choices.iter().flat_map(|choice| &choice.found).map(String::as_str);
        let missing = |flag: &str, name: &str| {
            let error = Error::new(Code::BadBinding, format!("{flag}: there is no port `{name}`"));
            match found.clone().count() {
                ..=MOST_LISTED => error.note(format!("there are {}", quoted(found.clone()))),
                _ => error.suggest(name, found.clone()).note("`protolang detect` lists them"),
            }
        };
        for flag in &self.rename {
            let is_name = |name: &str| !name.is_empty() && identifier(name) == name;
            let Some((old, _)) = flag.split_once('=').filter(|(_, new)| is_name(new)) else {
                let message =
                    format!("--rename {flag}: expected PORT=NAME, with a name of letters, digits and `_`");
                return Err(Error::new(Code::BadBinding, message));
            };
            if found.clone().all(|name| name != old) {
                return Err(missing("--rename", old));
            }
        }
        let names =
            found.clone().chain(choices.iter().flat_map(|choice| &choice.all).map(|port| port.name.as_str()));
        let unused = self.port.iter().find(|pattern| !names.clone().any(|name| fits(pattern, name)));
        unused.map_or(Ok(()), |pattern| Err(missing("--port", pattern)))
    }
}

fn fits(pattern: &str, name: &str) -> bool {
    glob::Pattern::new(pattern).is_ok_and(|pattern| pattern.matches(name))
}
