//! Acceptance cases that are kept beside the repository, in `../shared`, because they hold other people's waveforms.

mod common;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use common::{Run, binary, model_cache, repository};

fn assert_pass(lists: &[PathBuf]) {
    let mut command = Command::new(repository("../shared/run-cases"));
    let run = Run::of(command.arg(binary()).args(lists).env("PROTOLANG_CACHE", model_cache()));
    assert_eq!(run.status, Some(0), "{}{}", run.stdout, run.stderr);
}

#[test]
#[cfg_attr(not(shared_files), ignore = "there is no ../shared")]
fn the_cases_beside_the_repository_pass() {
    let folders = fs::read_dir(repository("../shared/cases")).unwrap();
    let mut lists: Vec<_> = folders.map(|folder| folder.unwrap().path().join("cases.json")).collect();
    lists.retain(|list| list.exists());
    lists.sort();
    assert!(!lists.is_empty(), "../shared/cases holds no cases.json");
    assert_pass(&lists);
}

#[test]
#[cfg_attr(not(shared_files), ignore = "there is no ../shared")]
fn broken_designs_fail_and_sound_ones_pass() {
    assert_pass(&[repository("../shared/next/verdicts/cases.json").into()]);
}

#[test]
#[cfg_attr(not(shared_files), ignore = "there is no ../shared")]
fn managers_are_answered() {
    assert_pass(&[repository("../shared/next/answers/cases.json").into()]);
}

#[test]
#[cfg_attr(not(shared_files), ignore = "there is no ../shared")]
fn real_top_modules_need_no_wrapper() {
    assert_pass(&[repository("../shared/next/tops/cases.json").into()]);
}

#[test]
#[cfg_attr(not(shared_files), ignore = "there is no ../shared")]
fn each_rule_of_a_bus_is_known() {
    assert_pass(&[repository("../shared/next/rules/cases.json").into()]);
}

#[test]
#[cfg_attr(not(shared_files), ignore = "there is no ../shared")]
fn serial_lines_are_read_and_driven() {
    assert_pass(&[repository("../shared/next/library/cases.json").into()]);
}

#[test]
#[cfg_attr(not(shared_files), ignore = "there is no ../shared")]
fn whole_systems_are_stressed() {
    assert_pass(&[repository("../shared/next/systems/cases.json").into()]);
}
