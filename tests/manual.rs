//! The manual is true: its specs are checked, and its commands run and print what it shows.
//!
//! Every fenced block of every page must be one of these, so that none goes untested:
//!
//! | after the fence | the block |
//! | --- | --- |
//! | `console` | holds commands after `$ `, each with its output, in which a line of `...` stands for any lines |
//! | `prot` | is a spec that `check` accepts |
//! | `LANGUAGE FILE` | is a part of that file of the repository, or else is written to it for a later command |
//! | `sh` | holds commands of [`RUN_ELSEWHERE`] |
//! | `synopsis` | has the commands, with flags that they take |
//!
//! A command must pass unless it ends in `# exits with N`. `<!-- $ COMMAND -->` is one that the reader need not see.
//! `UPDATE_MANUAL=1` rewrites the outputs that differ, and `MANUAL_PAGE=TEXT` runs only the pages with that in their path.

mod common;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use common::{Run, Scratch, binary, model_cache, repository};

/// Commands that build or install, or need a cluster. Each has the file that runs it, and the words by which it does.
const RUN_ELSEWHERE: [(&str, &str, &str); 7] = [
    ("pip install .", "scripts/test-python", r#"install_and_test "$root""#),
    ("pip wheel . -w dist", "scripts/test-python", r#"maturin" build"#),
    ("cargo install --locked --path .", "tests/install.rs", r#"install(&package, &["--path""#),
    ("make sim", "tests/linking.rs", "Simulator::take().make(&[])"),
    ("make test", ".ci/run", "make test\n"),
    ("make update", "tests/suite.rs", r#"make(&project, "update")"#),
    (
        "protolang test --slurm 16 --jobs 4 --junit report.xml",
        "tests/slurm.rs",
        r#""--slurm", shards, "--junit""#,
    ),
];

/// For hidden commands: `drive_bus MODULE FLAG...` drives a design of `tests/hdl/buses`. The other tests name their
/// designs by whole paths too, so all share one build.
const DRIVE_BUS: &str =
    r#"drive_bus() { protolang drive --verilator "$CHECKOUT"/tests/hdl/buses/{parts,$1}.v --top "$@"; }"#;

/// The flags of other programs that the manual names.
const FOREIGN_FLAGS: &str = "--binary --build --cc --exe --coverage-max-width --coverage-underscore --cpus-per-task \
                             --show-details --tool";

fn read(path: &str) -> String {
    fs::read_to_string(repository(path)).unwrap()
}

/// Their paths in the repository.
fn pages() -> Vec<String> {
    let found =
        ["README.md", "docs/**/*.md", "examples/**/*.md"].map(|it| glob::glob(&repository(it)).unwrap());
    let relative = |path: PathBuf| path.strip_prefix(repository("")).unwrap().display().to_string();
    found.into_iter().flatten().map(|path| relative(path.unwrap())).collect()
}

/// Each command of the binary, with its long flags.
fn flags_of_commands() -> Vec<(String, Vec<String>)> {
    let help = |words: &[&str]| Scratch::new().run(words).passes().stdout.clone();
    let listing = help(&["-h"]);
    let lines = listing.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let names = lines.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    names.map(|name| (name.into(), flags_in(&help(&[name, "-h"])).map(String::from).collect())).collect()
}

fn flags_in(text: &str) -> impl Iterator<Item = &str> {
    let is_flag =
        |word: &&str| word.strip_prefix("--").is_some_and(|name| name.starts_with(char::is_lowercase));
    text.split(|c: char| !c.is_ascii_alphanumeric() && !"-#".contains(c)).filter(is_flag)
}

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        ["...", rest @ ..] => (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..])),
        [line, rest @ ..] => {
            printed.first().is_some_and(|first| first.trim_end() == *line) && matches(rest, &printed[1..])
        }
    }
}

/// Indentation and blank lines aside.
fn is_part_of(part: &str, whole: &str) -> bool {
    let lines = |text: &str| {
        String::from_iter(text.lines().map(str::trim).filter(|it| !it.is_empty()).flat_map(|it| ["\n", it]))
    };
    (lines(whole) + "\n").contains(&(lines(part) + "\n"))
}

/// Follows one page from top to bottom, in a folder that looks like a checkout.
struct Reader {
    folder: PathBuf,
    /// Keeps another run of this test out of the folder.
    _lock: fs::File,
    /// The files that blocks have written and no command has used yet.
    unused: Vec<String>,
    problems: Vec<String>,
}

impl Reader {
    fn new(page: &str) -> Self {
        // A lasting name lets the next run find the page's designs in the cache.
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("manual").join(page.replace('/', "-"));
        fs::create_dir_all(&folder).unwrap();
        let lock = fs::File::create(folder.with_extension("lock")).unwrap();
        lock.lock().unwrap();
        fs::remove_dir_all(&folder).unwrap();
        fs::create_dir_all(folder.join("target")).unwrap();
        for shared in ["verilog", "protocols", "tests/hdl", "tests/registers", "python", "target/rtl"] {
            fs::create_dir_all(folder.join(shared).parent().unwrap()).unwrap();
            std::os::unix::fs::symlink(repository(shared), folder.join(shared)).unwrap();
        }
        // Each file is a link, so that what `make` builds beside it stays out of the checkout.
        Run::of(Command::new("cp").arg("-Rs").arg(repository("examples")).arg(&folder)).passes();
        Self { folder, _lock: lock, unused: Vec::new(), problems: Vec::new() }
    }

    /// Returns what the command printed.
    fn run(&mut self, command: &str) -> String {
        let binary = binary();
        let binary_folder = Path::new(&binary).parent().unwrap();
        let path = format!("{}:{}", binary_folder.display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("bash");
        shell
            .args(["-c", &format!("exec 2>&1; set -o pipefail; {DRIVE_BUS}; {command}")])
            .current_dir(&self.folder);
        shell.env("PROTOLANG_CACHE", model_cache()).env("PROTOLANG_PYTHON", repository(".venv/bin/python"));
        shell.env("CHECKOUT", env!("CARGO_MANIFEST_DIR"));
        // Under `make test`, an inner `make` would announce its folders.
        let run = Run::of(shell.env("PATH", path).env_remove("MAKELEVEL").env_remove("MAKEFLAGS"));
        let wanted = command.split_once("# exits with ").map_or(0, |(_, status)| status.parse().unwrap());
        if run.status != Some(wanted) {
            self.problems.push(format!("`{command}` exits with {:?}:\n{}", run.status, run.stdout));
        }
        let is_manifest = |file: &str| command.contains("protolang test") && file == "protolang.toml";
        self.unused.retain(|file| !command.contains(file.as_str()) && !is_manifest(file));
        run.stdout
    }

    /// Returns the block as it should be.
    fn console(&mut self, block: &str) -> String {
        let mut fresh = String::new();
        if !block.starts_with("$ ") {
            self.problems.push(format!("this does not begin with a command:\n{block}"));
        }
        for session in format!("\n{block}").split("\n$ ").skip(1) {
            let (command, shown) = session.split_once('\n').unwrap_or((session, ""));
            let printed = self.run(command);
            let [shown, printed] = [shown, &printed].map(|text| text.trim_end().lines().collect::<Vec<_>>());
            let lines = if matches(&shown, &printed) { shown } else { printed };
            fresh += &format!("$ {command}\n");
            fresh.extend(lines.iter().map(|line| format!("{}\n", line.trim_end())));
        }
        fresh
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.folder.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    fn elsewhere(&mut self, block: &str) {
        for command in block.lines().map(|line| line.split(" #").next().unwrap().trim()) {
            let runs =
                |&(own, file, words): &(&str, &str, &str)| own == command && read(file).contains(words);
            if !RUN_ELSEWHERE.iter().any(runs) {
                self.problems.push(format!("no test runs `{command}`: put it in a `console` block"));
            }
        }
    }

    fn synopsis(&mut self, block: &str) {
        for (command, flags) in flags_of_commands() {
            match block.lines().find(|line| line.split(' ').nth(1) == Some(&command)) {
                Some(line) if flags_in(line).all(|flag| flags.iter().any(|own| own == flag)) => {}
                _ => {
                    self.problems.push(format!("the synopsis lacks `{command}`, or has a flag that it lacks"))
                }
            }
        }
    }

    /// `part` is the text between two fences. Returns it as it should be.
    fn block(&mut self, part: &str) -> String {
        let (heading, block) = part.split_once('\n').unwrap();
        match heading.split_once(' ').unwrap_or((heading, "")) {
            ("console", _) => return format!("{heading}\n{}", self.console(block)),
            ("sh", "") => self.elsewhere(block),
            ("synopsis", "") => self.synopsis(block),
            ("prot", "") => {
                self.write("shown.prot", block);
                self.run("protolang check shown.prot");
            }
            (_, "") => self.problems.push(format!("no test looks at this block:\n{block}")),
            (_, name) if Path::new(&repository(name)).is_file() => {
                if !is_part_of(block, &read(name)) {
                    self.problems.push(format!("{name} does not have this:\n{block}"));
                }
            }
            (language, name) => {
                if self.unused.iter().any(|file| file == name) {
                    self.problems.push(format!("{name} is replaced before any command has used it"));
                }
                self.write(name, block);
                self.unused.push(name.into());
                if language == "prot" {
                    self.run(&format!("protolang check {name}"));
                }
            }
        }
        part.into()
    }

    fn prose(&mut self, part: &str) -> String {
        for command in part.lines().filter_map(|line| line.strip_prefix("<!-- $ ")?.strip_suffix(" -->")) {
            self.run(command);
        }
        part.into()
    }
}

/// What is wrong with a page.
fn follow(page: &str) -> Vec<String> {
    let (text, mut reader) = (read(page), Reader::new(page));
    let part =
        |(index, part): (usize, &str)| if index % 2 == 1 { reader.block(part) } else { reader.prose(part) };
    let fresh = Vec::from_iter(text.split("```").enumerate().map(part)).join("```");
    let mut problems = reader.problems;
    problems.extend(reader.unused.iter().map(|file| format!("no command uses {file}")));
    if fresh != text && std::env::var_os("UPDATE_MANUAL").is_some() {
        fs::write(repository(page), fresh).unwrap();
    } else if let Some((old, new)) = text.split("```").zip(fresh.split("```")).find(|(old, new)| old != new) {
        problems.push(format!("UPDATE_MANUAL=1 would rewrite this:\n{old}\nas:\n{new}"));
    }
    problems.iter().map(|problem| format!("{page}: {problem}\n")).collect()
}

#[test]
fn every_block_of_every_page_is_true() {
    Run::of(Command::new(repository("scripts/setup")).arg("rtl")).passes();
    let wanted = std::env::var("MANUAL_PAGE").unwrap_or_default();
    let chosen = Vec::from_iter(pages().into_iter().filter(|page| page.contains(&wanted)));
    assert!(!chosen.is_empty(), "no page has `{wanted}` in its path");
    let (waiting, problems) = (Mutex::new(chosen), Mutex::new(Vec::new()));
    let next = || waiting.lock().unwrap().pop();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                for found in std::iter::from_fn(next).map(|page| follow(&page)) {
                    problems.lock().unwrap().extend(found);
                }
            });
        }
    });
    let problems = problems.into_inner().unwrap();
    assert!(problems.is_empty(), "\n{}", problems.concat());
}

#[test]
fn a_block_that_is_wrong_or_untested_is_noticed() {
    for (part, problem) in [
        ("\nprotolang drive\n", "no test looks at"),
        ("sh\nprotolang drive\n", "no test runs"),
        ("console\n$ protolang drive 2>/dev/null\n", "exits with Some(2)"),
        ("prot\ninterface {\n", "error[syntax]"),
        ("rust examples/api.rs\nfn absent() {}\n", "does not have this"),
        ("synopsis\nprotolang check\n", "lacks `drive`"),
    ] {
        let mut reader = Reader::new("made-up");
        reader.block(part);
        assert!(reader.problems.concat().contains(problem), "{part}: {:?}", reader.problems);
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let kept = heading.trim_start_matches('#').trim().chars();
        String::from_iter(kept.filter(|c| c.is_alphanumeric() || " -_".contains(*c)))
            .to_lowercase()
            .replace(' ', "-")
    };
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages() {
        let (own, prose) =
            (PathBuf::from(repository(&page)), String::from_iter(read(&page).split("```").step_by(2)));
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let path = if file.is_empty() { own.clone() } else { own.with_file_name(file) };
            let has =
                |text: String| text.lines().any(|line| line.starts_with('#') && anchor(line) == heading);
            if !path.exists() || !heading.is_empty() && !fs::read_to_string(&path).is_ok_and(has) {
                broken.push(format!("{page}: {link}"));
            }
            count += 1;
        }
    }
    assert!(count > 100 && broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_flag_that_the_manual_names_exists() {
    let known = Vec::from_iter(flags_of_commands().into_iter().flat_map(|(_, flags)| flags));
    let mut unknown = Vec::new();
    for page in pages() {
        let (text, is_known) = (read(&page), |flag: &&str| known.iter().any(|own| own == flag));
        // Commands in blocks have been run.
        let flags = text.split("```").step_by(2).flat_map(flags_in);
        let strange =
            flags.filter(|flag| !is_known(flag) && !flags_in(FOREIGN_FLAGS).any(|own| own == *flag));
        unknown.extend(strange.map(|flag| format!("{page}: {flag}")));
    }
    assert_eq!(unknown, Vec::<String>::new());
}

#[test]
fn the_manual_has_every_flag_error_code_and_limit() {
    let [errors, limits] = ["src/error.rs", "src/limits.rs"].map(read);
    let manual =
        String::from_iter(pages().iter().map(|page| String::from_iter(read(page).split("```").step_by(2))));
    let mut wanted = Vec::from_iter(flags_of_commands().into_iter().flat_map(|(_, flags)| flags));
    wanted.retain(|flag| flag != "--help");
    let codes = errors.lines().filter(|line| line.ends_with(", 1;") || line.ends_with(", 2;"));
    wanted.extend(codes.map(|line| format!("`{}`", line.split('"').nth(1).unwrap())));
    wanted.extend(limits.split("what: \"").skip(1).map(|rest| rest.split('"').next().unwrap().to_string()));
    assert!(wanted.len() > 100);
    wanted.retain(|text| !manual.contains(text));
    assert_eq!(wanted, Vec::<String>::new(), "missing from the manual");
}
