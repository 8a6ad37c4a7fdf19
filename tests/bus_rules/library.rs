//! Checks that go over the text of the whole library, so that they cover a new bus or rule unasked.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::common::{Scratch, repository};

/// Pins whose names have other meanings in the engine, such as Verilator's `sel` node and Perfetto's `tid`.
const ORDINARY_WORDS: &str = "ack addr address be bits channel clk cyc dat data empty err error miso mosi payload read ready req response sel stall tid tx valid write";

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

fn library() -> Vec<(String, String)> {
    let read =
        |path: PathBuf| (path.file_stem().unwrap().display().to_string(), fs::read_to_string(path).unwrap());
    files_in(repository("protocols/std").as_ref()).into_iter().map(read).collect()
}

fn code_of(line: &str) -> &str {
    line.split("//").next().unwrap()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character: char| !character.is_alphanumeric() && character != '_')
        .filter(|word| !word.is_empty())
}

/// A string with a space in it is a message, which may name a bus as an example.
fn without_help_text(code: &str) -> impl Iterator<Item = &str> {
    code.split('"')
        .enumerate()
        .filter(|(index, part)| index % 2 == 0 || !part.contains(' '))
        .map(|(_, part)| part)
}

/// Interfaces, pins and aliases, in lower case.
fn names_in(spec: &str) -> Vec<String> {
    let declarations = spec
        .lines()
        .flat_map(|line| code_of(line).split('"').next().unwrap().split([',', '{']))
        .map(|text| text.rsplit(']').next().unwrap().trim());
    let names = declarations.filter_map(|text| {
        ["in ", "out ", "inout ", "interface "].iter().find_map(|start| text.strip_prefix(start))
    });
    names.flat_map(|text| words(text.split([':', '<', '=']).next().unwrap())).map(str::to_lowercase).collect()
}

#[test]
fn every_bus_has_a_page_with_its_pins_and_rules() {
    for (name, spec) in library().into_iter().filter(|(_, spec)| spec.contains("interface ")) {
        let page = fs::read_to_string(repository(&format!("docs/buses/{name}.md"))).unwrap();
        let headings: Vec<_> = page.lines().filter_map(|line| line.strip_prefix("## ")).collect();
        assert_eq!(headings, ["Pins", "Calls", "Rules checked", "Not supported"], "{name}");
        let plain = page.replace('`', "").to_lowercase();
        let run = Scratch::new().run(["lib", &name, "--rules"]);
        assert!(
            page.contains(&run.passes().stdout),
            "{name}.md lacks the table of `protolang lib {name} --rules`"
        );
        for pin in names_in(&spec) {
            assert!(words(&plain).any(|word| word == pin), "{name}.md lacks {pin}");
        }
    }
}

#[test]
fn the_engine_names_no_bus_and_no_pin() {
    let mut names: BTreeSet<_> = library().iter().flat_map(|(_, spec)| names_in(spec)).collect();
    names.extend(["ahb", "wishbone", "avalon"].map(String::from));
    names.retain(|name| words(ORDINARY_WORDS).all(|word| word != name));
    assert!(names.contains("awvalid") && names.contains("axilite"));

    let mut found = Vec::new();
    for path in files_in(repository("src").as_ref()) {
        let is_test = path
            .strip_prefix(repository("src"))
            .unwrap()
            .iter()
            .any(|part| part == "tests" || part == "tests.rs");
        // SystemRDL has a `wuser` of its own.
        if is_test || path.ends_with("check/library.rs") || path.ends_with("registers/compiler.py") {
            continue;
        }
        let text = fs::read_to_string(&path).unwrap();
        let engine = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for (index, line) in engine.lines().enumerate() {
            if without_help_text(code_of(line))
                .flat_map(words)
                .any(|word| names.contains(&word.to_lowercase()))
            {
                found.push(format!("{}:{}: {}", path.display(), index + 1, line.trim()));
            }
        }
    }
    assert!(found.is_empty(), "{found:#?}");
}
