//! The manual is true: its specs are checked, and its commands run and print what it shows.
//!
//! A fenced block with a file name after its language is written to that file. A `console` block holds commands
//! after `$ `, each with its output, in which a line of `...` stands for any lines. `UPDATE_MANUAL=1` rewrites
//! the outputs that differ.

mod common;

use std::fs;
use std::path::Path;
use std::process::Command;

use common::{Run, Scratch, model_cache, repository};

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        ["...", rest @ ..] => (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..])),
        [line, rest @ ..] => {
            printed.first().is_some_and(|first| first.trim_end() == *line) && matches(rest, &printed[1..])
        }
    }
}

fn run_command(command: &str, scratch: &Scratch) -> String {
    let binary_folder = Path::new(env!("CARGO_BIN_EXE_protolang")).parent().unwrap();
    let path = format!("{}:{}", binary_folder.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("exec 2>&1; {command}")]).current_dir(scratch.path("."));
    Run::of(shell.env("PATH", path).env("PROTOLANG_CACHE", model_cache())).stdout
}

/// The block as it should be, and how many commands it has.
fn run_console(block: &str, scratch: &Scratch) -> (String, usize) {
    let (mut fresh, mut commands) = (String::new(), 0);
    for session in format!("\n{block}").split("\n$ ").skip(1) {
        let (command, shown) = session.split_once('\n').unwrap_or((session, ""));
        let printed = run_command(command, scratch);
        let [shown, printed] = [shown, &printed].map(|text| text.trim_end().lines().collect::<Vec<_>>());
        let lines = if matches(&shown, &printed) { shown } else { printed };
        fresh += &format!("$ {command}\n");
        fresh.extend(lines.iter().map(|line| format!("{}\n", line.trim_end())));
        commands += 1;
    }
    (fresh, commands)
}

fn check_page(page: &str) {
    let (scratch, text) = (Scratch::new(), fs::read_to_string(repository(page)).unwrap());
    for folder in ["verilog", "protocols"] {
        std::os::unix::fs::symlink(repository(folder), scratch.path(folder)).unwrap();
    }
    let (mut parts, mut commands): (Vec<String>, _) = (text.split("```").map(String::from).collect(), 0);
    for part in parts.iter_mut().skip(1).step_by(2) {
        let (heading, block) = part.split_once('\n').unwrap();
        match heading.split_once(' ').unwrap_or((heading, "")) {
            ("console", _) => {
                let (fresh, count) = run_console(block, &scratch);
                (*part, commands) = (format!("console\n{fresh}"), commands + count);
            }
            ("prot", "") => _ = scratch.run(["check", &scratch.write("shown.prot", block)]).passes(),
            (_, "") => {}
            (_, name) if Path::new(&repository(name)).is_file() => {
                assert_eq!(scratch.read(name), block, "{name} in {page}")
            }
            (_, name) => _ = scratch.write(name, block),
        }
    }
    assert!(commands > 0, "{page} shows no command");
    let fresh = parts.join("```");
    if std::env::var_os("UPDATE_MANUAL").is_some() {
        return fs::write(repository(page), fresh).unwrap();
    }
    assert!(fresh == text, "{page} is out of date; UPDATE_MANUAL=1 rewrites it. It would be:\n{fresh}");
}

#[test]
fn the_readme_is_true() {
    check_page("README.md");
}

#[test]
fn the_questions_page_is_true() {
    check_page("docs/questions.md");
}

#[test]
fn the_tutorial_is_true() {
    check_page("docs/tutorial.md");
}

#[test]
fn the_language_page_is_true() {
    check_page("docs/language.md");
}

#[test]
fn the_commands_page_is_true() {
    check_page("docs/commands.md");
}

#[test]
fn the_commands_page_has_every_flag_error_code_and_limit() {
    let [page, errors, limits] = ["docs/commands.md", "src/error.rs", "src/limits.rs"]
        .map(|path| fs::read_to_string(repository(path)).unwrap());
    let mut wanted = Vec::new();
    for command in ["check", "drive", "reconstruct", "detect", "stress", "test", "init", "lib"] {
        let help = Scratch::new().run([command, "-h"]).stdout;
        wanted.extend(
            help.split([' ', ',', '\n'])
                .filter(|word| word.starts_with("--") && *word != "--help")
                .map(|flag| flag.replace("...", "")),
        );
    }
    let codes = errors.lines().filter(|line| line.ends_with(", 1;") || line.ends_with(", 2;"));
    wanted.extend(codes.map(|line| format!("`{}`", line.split('"').nth(1).unwrap())));
    wanted.extend(limits.split("what: \"").skip(1).map(|rest| rest.split('"').next().unwrap().to_string()));
    assert!(wanted.len() > 100);
    wanted.retain(|text| !page.contains(text));
    assert_eq!(wanted, Vec::<String>::new(), "missing from docs/commands.md");
}
