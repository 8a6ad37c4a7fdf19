//! Turns one `[[test]]` into command lines: one for each trace, waveform or seed.

use std::path::Path;
use std::time::Duration;

use super::document::{Data, Entry, Value, bad};
use super::flags::{Flag, Flags, spell};
use super::sweep::{Point, Sweep};
use super::{Kind, OUTPUT_FOLDER, Test, stable_hash};
use crate::error::{Result, Span};

/// Long enough to compile a large design, since the first test to need one waits for that.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1800);
const MOST_SEEDS: u64 = 100_000;

/// Keys whose globs make more arguments, not more tests.
const GLOBBED: [&str; 2] = ["verilator", "protocol"];
/// Keys in which `{stem}` stands for the trace's or waveform's own name, or for the seed.
const PER_VARIANT: [&str; 6] = ["expect", "output", "fst", "annotate", "coverage", "load"];
const DESIGN: [&str; 7] =
    ["verilator", "file-list", "top", "include", "define", "parameter", "verilator-arg"];

/// A `[[test]]` with its defaults. Every key is one that its kind has.
pub struct Declared {
    pub name: String,
    pub name_span: Span,
    pub kind: Kind,
    pub entries: Vec<Entry>,
}

/// What sets one test apart from the others of its `[[test]]`.
#[derive(Default)]
struct Variant {
    /// What follows `::` in its name.
    suffix: Option<String>,
    stem: String,
    /// Its trace or waveform.
    file: Option<String>,
    arguments: Vec<String>,
}

impl Declared {
    fn get(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.key == key)
    }
}

pub fn expand(declared: &Declared, folder: &Path, flags: &Flags) -> Result<Vec<Test>> {
    let kind = declared.kind;
    let variants = match (declared.get(kind.key()), declared.get("seeds")) {
        (_, Some(seeds)) => seed_variants(seeds, declared.get("seed"))?,
        (Some(files), None) => file_variants(files, kind, folder)?,
        (None, None) => vec![Variant { stem: file_name(&declared.name), ..Variant::default() }],
    };
    let varies = |key: &str| key == kind.key() || (key == "seed" && declared.get("seeds").is_some());

    let (parameters, sweep) = Sweep::take(declared.get("parameter"))?;
    let mut shared: Vec<(Flag, String)> = Vec::new();
    for entry in declared.entries.iter().filter(|entry| !varies(&entry.key)) {
        let Some(flag) = flags.find(kind, &entry.key) else { continue };
        let entry = parameters.as_ref().filter(|it| it.key == entry.key).unwrap_or(entry);
        let values = if GLOBBED.contains(&flag.key()) { paths(entry, folder)? } else { flag.values(entry)? };
        shared.extend(values.into_iter().map(|value| (flag, value)));
    }

    let timeout = declared.get("timeout").map_or(Ok(DEFAULT_TIMEOUT), timeout)?;
    let mut tests = Vec::new();
    for point in sweep.points(variants.len())? {
        let mut shared = shared.clone();
        let set = point.iter().map(|(name, value)| format!("{name}={value}"));
        shared.extend(
            flags.find(kind, "parameter").into_iter().flat_map(|flag| set.clone().map(move |it| (flag, it))),
        );
        tests.extend(variants.iter().map(|variant| test(declared, variant, &point, &shared, timeout)));
    }
    // The others differ only in a path, a seed or a parameter's value.
    if let Some(Err(refusal)) = tests.first().map(|first| flags.check(kind, &first.checking_arguments())) {
        let at_fault = refusal.key.and_then(|key| declared.get(&key));
        return Err(bad(at_fault.map_or(&declared.name_span, |entry| &entry.value.span), refusal.message));
    }
    Ok(tests)
}

fn test(
    declared: &Declared,
    variant: &Variant,
    point: &Point,
    shared: &[(Flag, String)],
    timeout: Duration,
) -> Test {
    let named = |name: String, separator: &str| match &variant.suffix {
        Some(suffix) => format!("{name}{separator}{suffix}"),
        None => name,
    };
    let swept = |head: &str, joint: &str, equals: &str| {
        let values: Vec<_> = point.iter().map(|(name, value)| format!("{name}{equals}{value}")).collect();
        format!("{}{}{}", declared.name, if point.is_empty() { "" } else { head }, values.join(joint))
    };
    let filled = |value: &str| {
        let value = value.replace("{stem}", &variant.stem);
        point.iter().fold(value, |text, (name, value)| text.replace(&format!("{{{name}}}"), value))
    };
    let mut test = Test {
        name: named(swept("::", ",", "="), "::"),
        group: declared.name.clone(),
        kind: declared.kind,
        arguments: [&[declared.kind.subcommand().to_string()], variant.arguments.as_slice()].concat(),
        expect: None,
        coverage: None,
        files: variant.file.iter().map(|path| (declared.kind.key().to_owned(), path.clone())).collect(),
        evidence: Vec::new(),
        design: Vec::new(),
        timeout,
    };
    for (flag, value) in shared {
        let key = flag.key();
        let value = if PER_VARIANT.contains(&key) { filled(value) } else { value.clone() };
        if DESIGN.contains(&key) {
            test.design.extend(flag.words(&value));
        }
        test.files.extend(flag.is_path().then(|| (key.to_owned(), value.clone())));
        test.files.extend(loaded_files(key, &value).map(|path| (key.to_owned(), path.to_owned())));
        match key {
            "expect" => test.expect = Some(value),
            "coverage" => test.coverage = Some(value),
            _ => test.arguments.extend(flag.words(&value)),
        }
    }
    if declared.kind == Kind::Stress {
        for (key, extension) in [("output", "tx"), ("fst", "fst")] {
            if !shared.iter().any(|(flag, _)| flag.key() == key) {
                let path =
                    format!("{OUTPUT_FOLDER}/{}.{extension}", named(file_name(&swept("-", "-", "-")), "."));
                test.arguments.extend(spell(&format!("--{key}"), &path));
                test.evidence.push(path);
            }
        }
    }
    test
}

/// The paths that `[PORT=]FILE[@ADDR]` may name. Only the files on the disk tell whether a `=` or `@` is part of one.
fn loaded_files<'a>(key: &str, value: &'a str) -> impl Iterator<Item = &'a str> {
    let whole = (key == "load").then_some(value).into_iter();
    let without_port =
        whole.flat_map(|text| [Some(text), text.split_once('=').map(|(_, rest)| rest)]).flatten();
    without_port.flat_map(|text| [Some(text), text.rsplit_once('@').map(|(path, _)| path)]).flatten()
}

/// `name` if it is safe as a file's name, and otherwise something like it that no other name gives.
fn file_name(name: &str) -> String {
    let is_safe = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    let safe: String =
        name.chars().take(100).map(|letter| if is_safe(letter) { letter } else { '_' }).collect();
    if safe == name { safe } else { format!("{safe}-{:08x}", stable_hash(name) >> 32) }
}

fn timeout(entry: &Entry) -> Result<Duration> {
    let seconds = match entry.value.data {
        Data::Integer(seconds) => seconds as f64,
        Data::Float(seconds) => seconds,
        _ => return Err(entry.wrong_type(&entry.value, "a number of seconds")),
    };
    if seconds > 0.0 {
        Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
    } else {
        Err(bad(&entry.value.span, "`timeout` must be more than 0 seconds"))
    }
}

/// `seeds = 8` counts up from `seed`, or from 1. `seeds = [3, 17]` lists them.
fn seed_variants(entry: &Entry, first: Option<&Entry>) -> Result<Vec<Variant>> {
    let number = |entry: &Entry, value: &Value| match value.data {
        Data::Integer(number) => {
            u64::try_from(number).map_err(|_| bad(&value.span, "this number is out of range"))
        }
        _ => Err(entry.wrong_type(value, "whole numbers")),
    };
    let seeds: Vec<u64> = match &entry.value.data {
        Data::List(items) => items.iter().map(|item| number(entry, item)).collect::<Result<_>>()?,
        _ => {
            let first = first.map_or(Ok(1), |first| number(first, &first.value))?;
            let count = number(entry, &entry.value)?.min(MOST_SEEDS + 1);
            (0..count).map(|offset| first.wrapping_add(offset)).collect()
        }
    };
    if !(1..=MOST_SEEDS).contains(&(seeds.len() as u64)) {
        return Err(bad(&entry.value.span, format!("a test has from 1 to {MOST_SEEDS} seeds")));
    }
    let variant = |seed: u64| {
        let stem = format!("seed-{seed}");
        Variant {
            suffix: Some(stem.clone()),
            stem,
            file: None,
            arguments: spell("--seed", &seed.to_string()),
        }
    };
    Ok(seeds.into_iter().map(variant).collect())
}

fn file_variants(entry: &Entry, kind: Kind, folder: &Path) -> Result<Vec<Variant>> {
    let files = paths(entry, folder)?;
    if files.is_empty() {
        return Err(bad(&entry.value.span, format!("`{}` names no file", entry.key)));
    }
    // A glob's tests are named after their files even when there is one, so that a new file renames none.
    let is_one_file = matches!(&entry.value.data, Data::Text(path) if !is_glob(path, folder));
    let variant = |path: String| Variant {
        stem: Path::new(&path).file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        arguments: match kind {
            Kind::Wave if path.starts_with('-') => vec![format!("./{path}")],
            Kind::Wave => vec![path.clone()],
            _ => spell("--trace", &path),
        },
        file: Some(path.clone()),
        suffix: (!is_one_file).then_some(path),
    };
    Ok(files.into_iter().map(variant).collect())
}

/// The paths that `entry` names, each once, in the order written and a glob's in the order of their names.
fn paths(entry: &Entry, folder: &Path) -> Result<Vec<String>> {
    let mut paths = Vec::new();
    for item in entry.value.items() {
        match &item.data {
            Data::Text(pattern) if is_glob(pattern, folder) => {
                paths.extend(matches(pattern, &item.span, folder)?)
            }
            Data::Text(path) => paths.push(path.clone()),
            _ => return Err(entry.wrong_type(item, "a path or an array of paths")),
        }
    }
    let mut seen = std::collections::HashSet::new();
    paths.retain(|path| seen.insert(path.clone()));
    Ok(paths)
}

fn is_glob(path: &str, folder: &Path) -> bool {
    path.contains(['*', '?', '[']) && !folder.join(path).exists()
}

fn matches(pattern: &str, span: &Span, folder: &Path) -> Result<Vec<String>> {
    let rooted = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let found = glob::glob(&rooted.to_string_lossy())
        .map_err(|cause| bad(span, format!("`{pattern}` is not a glob: {}", cause.msg)))?;
    // As in a shell, a wildcard leaves out hidden files, which are often an editor's. `**` enters any folder.
    let wants_hidden = pattern.rsplit('/').next().is_some_and(|last| last.starts_with('.'));
    let mut files = Vec::new();
    for path in found {
        let path = path.map_err(|cause| bad(span, cause.to_string()))?;
        let is_hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        if !path.is_dir() && is_hidden == wants_hidden {
            files.push(path.strip_prefix(folder).unwrap_or(&path).to_string_lossy().into_owned());
        }
    }
    if files.is_empty() {
        return Err(bad(span, format!("`{pattern}` matches no file"))
            .note(format!("paths are relative to {}", folder.display())));
    }
    Ok(files)
}
