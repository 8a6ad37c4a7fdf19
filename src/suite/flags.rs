//! A manifest's keys as command-line flags. They are read from clap's definitions, so the two cannot drift.

use clap::error::{ContextKind, ContextValue};
use clap::{Arg, ArgAction, Command, ValueHint};

use super::Kind;
use super::document::{Data, Entry, Value};
use crate::error::Result;

/// Other spellings of keys: the letters by which Verilator's users know them.
const LETTERS: [(&str, &str); 4] =
    [("f", "file-list"), ("I", "include"), ("D", "define"), ("G", "parameter")];

/// The flags of the subcommands that tests run.
pub struct Flags {
    program: Command,
}

#[derive(Clone, Copy)]
pub struct Flag<'a> {
    command: &'a Command,
    argument: &'a Arg,
}

/// Why clap refuses a command line.
pub struct Refusal {
    pub message: String,
    /// The key at fault, if clap names one.
    pub key: Option<String>,
}

impl Flags {
    pub fn new(mut program: Command) -> Self {
        program.build();
        Self { program }
    }

    pub fn of(&self, kind: Kind) -> impl Iterator<Item = Flag<'_>> {
        let command = self.program.find_subcommand(kind.subcommand()).into_iter();
        command
            .flat_map(|command| command.get_arguments().map(move |argument| Flag { command, argument }))
            .filter(|flag| !["", "help", "version"].contains(&flag.key()))
    }

    pub fn find(&self, kind: Kind, key: &str) -> Option<Flag<'_>> {
        self.of(kind).find(|flag| flag.key() == key)
    }

    /// Parses a test's command line as its process will, so that a bad value is found before any test runs.
    pub fn check(&self, kind: Kind, arguments: &[String]) -> Result<(), Refusal> {
        let Some(command) = self.program.find_subcommand(kind.subcommand()) else { return Ok(()) };
        let Err(error) = command.clone().try_get_matches_from(arguments) else { return Ok(()) };
        let text = error.render().to_string();
        let first_paragraph = text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
        let key = match error.get(ContextKind::InvalidArg) {
            Some(ContextValue::String(shown)) => {
                self.of(kind).find(|flag| flag.argument.to_string() == *shown).map(|flag| flag.key().into())
            }
            _ => None,
        };
        Err(Refusal { message: first_paragraph.map(str::trim).collect::<Vec<_>>().join(" "), key })
    }
}

impl<'a> Flag<'a> {
    pub fn key(self) -> &'a str {
        self.argument.get_long().unwrap_or_default()
    }

    pub fn conflicts_with(self, other: Flag) -> bool {
        let names =
            |one: Flag, two: Flag| one.command.get_arg_conflicts_with(one.argument).contains(&two.argument);
        names(self, other) || names(other, self)
    }

    pub fn is_path(self) -> bool {
        matches!(
            self.argument.get_value_hint(),
            ValueHint::AnyPath | ValueHint::FilePath | ValueHint::DirPath
        )
    }

    /// One value for each time that the flag is to be given. That of a switch is empty.
    pub fn values(self, entry: &Entry) -> Result<Vec<String>> {
        let action = self.argument.get_action();
        let repeats = matches!(action, ArgAction::Append);
        let is_path = self.is_path();
        let takes = match (is_path, repeats) {
            (true, true) => "a path or an array of paths",
            (true, false) => "one path",
            (false, true) => "a string or an array of strings",
            (false, false) => "one string or number",
        };
        let word = |value: &Value| match &value.data {
            Data::Text(text) => Ok(text.clone()),
            Data::Integer(number) if !is_path => Ok(number.to_string()),
            Data::Float(number) if !is_path => Ok(number.to_string()),
            _ => Err(entry.wrong_type(value, takes)),
        };
        match &entry.value.data {
            Data::Switch(is_on) if !action.takes_values() => Ok(vec![String::new(); usize::from(*is_on)]),
            _ if !action.takes_values() => Err(entry.wrong_type(&entry.value, "`true` or `false`")),
            Data::List(items) if repeats || items.len() <= 1 => items.iter().map(word).collect(),
            Data::Table(pairs) if repeats && !is_path => {
                dotted(pairs).into_iter().map(|(key, value)| Ok(format!("{key}={}", word(value)?))).collect()
            }
            _ => Ok(vec![word(&entry.value)?]),
        }
    }

    /// The words that give the flag once.
    pub fn words(self, value: &str) -> Vec<String> {
        let flag = format!("--{}", self.key());
        if self.argument.get_action().takes_values() { spell(&flag, value) } else { vec![flag] }
    }
}

/// The values of a table, each with its whole key. TOML reads `{ bus.DW = 64 }` as a table in a table.
pub fn dotted(pairs: &[Entry]) -> Vec<(String, &Value)> {
    let mut all = Vec::new();
    for Entry { key, value, .. } in pairs {
        match &value.data {
            Data::Table(inner) => {
                all.extend(dotted(inner).into_iter().map(|(rest, it)| (format!("{key}.{rest}"), it)))
            }
            _ => all.push((key.clone(), value)),
        }
    }
    all
}

/// A flag with its value, joined to it where the value would look like another flag.
pub fn spell(flag: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') { vec![format!("{flag}={value}")] } else { vec![flag.into(), value.into()] }
}

/// The one spelling of a key that the rest of the code knows.
pub fn canonical(key: &str) -> String {
    let lettered = LETTERS.iter().find(|&&(letter, _)| letter == key);
    lettered.map_or_else(|| key.replace('_', "-"), |&(_, name)| name.to_string())
}
