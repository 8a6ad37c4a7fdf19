//! Reads `protolang.toml`: checks its keys, and gives each `[[test]]` the defaults that apply to it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::document::{self, Data, Entry, Value, bad};
use super::expand::{Declared, expand};
use super::flags::{Flags, canonical};
use super::{Kind, Suite};
use crate::error::{Code, Error, Result, Span};
use crate::text;

/// The manifest's name, where only its folder is given.
pub const FILE_NAME: &str = "protolang.toml";

/// The manifest that the user means by `path`.
pub fn locate(path: &Path) -> PathBuf {
    if path.is_dir() { path.join(FILE_NAME) } else { path.to_path_buf() }
}

/// `program` is the definition of the command line, from which the keys come.
pub fn load(path: &Path, program: clap::Command) -> Result<Suite> {
    let source = text::read(path).map_err(|error| match path.exists() {
        true => error,
        false => error.note("`protolang init --verilator FILE...` writes a manifest"),
    })?;
    let absolute = std::path::absolute(path).map_err(|cause| Error::io("read", path, cause))?;
    let folder = absolute.parent().unwrap_or(&absolute).to_path_buf();
    let flags = Flags::new(program);

    let root = document::parse(&source)?;
    let (defaults, tables) = sections(&root)?;
    let defaults = settings(defaults)?;
    check_defaults(&defaults, &flags)?;
    if tables.is_empty() {
        return Err(Error::new(Code::BadManifest, format!("{} has no [[test]]", path.display())));
    }

    let mut tests = Vec::new();
    let mut errors = Vec::new();
    let mut places: HashMap<String, Span> = HashMap::new();
    for table in tables {
        let added = declare(table, &defaults, &flags).and_then(|declared| {
            let expanded = expand(&declared, &folder, &flags)?;
            let variants = expanded.iter().map(|test| &test.name).filter(|name| **name != declared.name);
            for name in [&declared.name].into_iter().chain(variants) {
                if let Some(first) = places.insert(name.clone(), declared.name_span.clone()) {
                    let error = bad(&declared.name_span, format!("two tests are named `{name}`"));
                    return Err(error.label(&first, "the first"));
                }
            }
            tests.extend(expanded);
            Ok(())
        });
        // A fault in the defaults would otherwise be reported for every test.
        errors.extend(added.err().filter(|new| !errors.iter().any(|old| is_same_fault(old, new))));
    }
    Error::all(errors)?;
    Ok(Suite { folder, tests })
}

fn is_same_fault(one: &Error, other: &Error) -> bool {
    let place = |error: &Error| error.0.labels.first().map(|label| label.span.range.clone());
    place(one) == place(other)
}

/// The entries of `[defaults]`, and the `[[test]]` tables.
fn sections(root: &[Entry]) -> Result<(&[Entry], &[Value])> {
    let (mut defaults, mut tests): (&[Entry], &[Value]) = (&[], &[]);
    for entry in root {
        match (entry.key.as_str(), &entry.value.data) {
            ("version", Data::Integer(1)) => {}
            ("version", _) => return Err(bad(&entry.value.span, "this protolang reads only `version = 1`")),
            ("defaults", Data::Table(entries)) => defaults = entries,
            ("defaults", _) => return Err(entry.wrong_type(&entry.value, "a table: write `[defaults]`")),
            ("test", Data::List(tables)) => tests = tables,
            ("test", _) => return Err(entry.wrong_type(&entry.value, "an array of tables: write `[[test]]`")),
            _ => {
                return Err(unknown_key(entry, ["version", "defaults", "test"])
                    .note("the keys of tests go under `[[test]]` or `[defaults]`"));
            }
        }
    }
    Ok((defaults, tests))
}

/// A table's entries under their canonical keys, each key once.
fn settings(entries: &[Entry]) -> Result<Vec<Entry>> {
    let mut settings: Vec<Entry> = Vec::new();
    for entry in entries {
        let key = canonical(&entry.key);
        if let Some(first) = settings.iter().find(|setting| setting.key == key) {
            let error = bad(&entry.key_span, format!("`{key}` is given twice"));
            return Err(error.label(&first.key_span, "the first time"));
        }
        settings.push(Entry { key, ..entry.clone() });
    }
    Ok(settings)
}

/// The settings as a test of `kind` sees them: `stress` gives way to what is in it, or to nothing.
fn opened_for(kind: Kind, entries: &[Entry]) -> Result<Vec<Entry>> {
    let mut opened = Vec::new();
    for entry in entries {
        match &entry.value.data {
            _ if entry.key != "stress" => opened.push(entry.clone()),
            Data::Table(inner) if kind == Kind::Stress => opened.extend_from_slice(inner),
            Data::Table(_) | Data::Switch(_) => {}
            _ => {
                return Err(
                    entry.wrong_type(&entry.value, "a table, such as `{ model = \"memory\" }`, or `true`")
                );
            }
        }
    }
    settings(&opened)
}

/// Every key that a test of `kind` may have.
fn keys(kind: Kind, flags: &Flags) -> impl Iterator<Item = &str> {
    let own: &[&str] = match kind {
        Kind::Drive => &["name", "timeout"],
        Kind::Stress => &["name", "timeout", "stress", "seeds"],
        Kind::Wave => &["name", "timeout", "wave"],
    };
    own.iter().copied().chain(flags.of(kind).map(|flag| flag.key()))
}

fn applies(key: &str, kind: Kind, flags: &Flags) -> bool {
    keys(kind, flags).any(|known| known == key)
}

fn unknown_key<'a>(entry: &Entry, known: impl IntoIterator<Item = &'a str>) -> Error {
    bad(&entry.key_span, format!("unknown key `{}`", entry.key_span.text())).suggest(&entry.key, known)
}

/// Fails on each key that no kind of test has.
fn check_known(entries: &[Entry], flags: &Flags) -> Result<()> {
    let known = || Kind::ALL.into_iter().flat_map(|kind| keys(kind, flags));
    let unknown = entries.iter().filter(|entry| !known().any(|key| key == entry.key));
    Error::all(unknown.map(|entry| unknown_key(entry, known())).collect())
}

fn check_defaults(defaults: &[Entry], flags: &Flags) -> Result<()> {
    let opened = opened_for(Kind::Stress, defaults)?;
    check_known(&opened, flags)?;
    for entry in &opened {
        if entry.key == "name" {
            return Err(bad(&entry.key_span, "`name` cannot have a default"));
        }
        if let Some(flag) = Kind::ALL.into_iter().find_map(|kind| flags.find(kind, &entry.key)) {
            flag.values(entry)?;
        }
    }
    Ok(())
}

/// By the test's own keys, or else by the defaults'. There `stress` comes last, since it may only hold settings.
fn kind_of(own: &[Entry], defaults: &[Entry]) -> Option<Kind> {
    let is_on = |entries: &[Entry], kind: Kind| {
        let entry = entries.iter().find(|entry| entry.key == kind.key())?;
        Some(!matches!(entry.value.data, Data::Switch(false)))
    };
    let by_default = |&kind: &Kind| is_on(own, kind).or(is_on(defaults, kind)) == Some(true);
    let kinds = Kind::ALL.into_iter();
    kinds.clone().find(|&kind| is_on(own, kind) == Some(true)).or_else(|| kinds.rev().find(by_default))
}

fn declare(table: &Value, defaults: &[Entry], flags: &Flags) -> Result<Declared> {
    let Data::Table(entries) = &table.data else {
        return Err(bad(&table.span, "a test is a table: write `[[test]]`"));
    };
    let own = settings(entries)?;
    // First, since a mistyped `trace` or `name` would otherwise be reported as missing.
    check_known(&opened_for(Kind::Stress, &own)?, flags)?;
    let (name, name_span) = name_of(table, &own)?;
    let Some(kind) = kind_of(&own, defaults) else {
        return Err(bad(&name_span, format!("test `{name}` has nothing to run"))
            .note("give it a `trace` to drive, `stress` settings, or a `wave` to reconstruct"));
    };

    let own = opened_for(kind, &own)?;
    if let Some(entry) = own.iter().find(|entry| !applies(&entry.key, kind, flags)) {
        let takers = Kind::ALL.into_iter().filter(|&other| applies(&entry.key, other, flags));
        return Err(bad(&entry.key_span, format!("`{}` does not go with `{}`", entry.key, kind.key()))
            .note(format!("it is for tests that have: {}", text::quoted(takers.map(Kind::key)))));
    }

    let overrides = |mine: &Entry, default: &Entry| {
        let both = flags.find(kind, &mine.key).zip(flags.find(kind, &default.key));
        // A test that names its resets names them all, of either level.
        let are_resets =
            [mine, default].iter().all(|entry| ["reset", "reset-low"].contains(&entry.key.as_str()));
        mine.key == default.key
            || are_resets
            || both.is_some_and(|(mine, default)| mine.conflicts_with(default))
    };
    let mut entries = opened_for(kind, defaults)?;
    entries.retain(|default| {
        applies(&default.key, kind, flags) && !own.iter().any(|mine| overrides(mine, default))
    });
    entries.extend(own);
    Ok(Declared { name, name_span, kind, entries })
}

fn name_of(table: &Value, entries: &[Entry]) -> Result<(String, Span)> {
    let Some(entry) = entries.iter().find(|entry| entry.key == "name") else {
        return Err(bad(&table.span, "this test has no `name`"));
    };
    match &entry.value.data {
        Data::Text(name) if name.trim().is_empty() => Err(bad(&entry.value.span, "this name is empty")),
        Data::Text(name) => Ok((name.clone(), entry.value.span.clone())),
        _ => Err(entry.wrong_type(&entry.value, "a string")),
    }
}
