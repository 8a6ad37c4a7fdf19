//! Acceptance cases that are kept beside the repository, in `../shared`, because they hold other people's waveforms.

mod common;

use std::io::{Write, stderr};
use std::path::Path;
use std::process::Command;

use common::{Run, model_cache, repository};

#[test]
fn the_cases_beside_the_repository_pass() {
    let shared = repository("../shared");
    let Ok(folders) = Path::new(&shared).join("cases").read_dir() else {
        // The test harness would hide what `eprintln!` prints.
        writeln!(stderr(), "note: no acceptance cases were run, since there is no {shared}/cases").unwrap();
        return;
    };
    let mut lists: Vec<_> = folders.map(|folder| folder.unwrap().path().join("cases.json")).collect();
    lists.retain(|list| list.exists());
    lists.sort();
    assert!(!lists.is_empty(), "{shared}/cases holds no cases.json");

    let mut command = Command::new(format!("{shared}/run-cases"));
    let run = Run::of(
        command.arg(env!("CARGO_BIN_EXE_protolang")).args(lists).env("PROTOLANG_CACHE", model_cache()),
    );
    assert_eq!(run.status, Some(0), "{}{}", run.stdout, run.stderr);
}
