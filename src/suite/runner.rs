//! Runs a suite's tests side by side on this machine.

use std::collections::HashSet;
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::child::{self, Ending, Printed};
use super::{Kind, Outcome, Suite, Test, Verdict};
use crate::error::{Error, Result};
use crate::interrupt;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Options {
    /// The `protolang` that runs each test.
    pub program: PathBuf,
    /// How many tests run at once. `None` is one for each core.
    pub jobs: Option<usize>,
    /// Rewrite expected traces, where otherwise they are compared.
    pub update: bool,
    /// Count the coverage of every test that runs a design, and not only of those that ask for it.
    pub covers_all: bool,
}

/// Returns an outcome for every test, in the suite's order. `report` hears of each as it ends.
pub fn run(suite: &Suite, options: &Options, report: &mut dyn FnMut(&mut Outcome)) -> Vec<Outcome> {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let jobs = options.jobs.unwrap_or_else(cores).min(suite.tests.len());
    let mut outcomes: Vec<_> =
        suite.tests.iter().map(|test| Outcome::without_output(test, Verdict::Unfinished)).collect();
    // A test that reads what another records must not get the waveform of an earlier run.
    let files_of = |test: &Test, keys: &[&str]| {
        let files = test.files.iter().filter(|(key, _)| keys.contains(&key.as_str()));
        Vec::from_iter(files.filter_map(|(_, path)| std::path::absolute(suite.folder.join(path)).ok()))
    };
    let recorded: HashSet<_> =
        suite.tests.iter().flat_map(|test| files_of(test, &["fst", "annotate"])).collect();
    let is_reader =
        |&index: &usize| files_of(&suite.tests[index], &["wave"]).iter().any(|it| recorded.contains(it));
    let (readers, others): (Vec<_>, Vec<_>) =
        running_order(&suite.tests, jobs).into_iter().partition(is_reader);
    for order in [others, readers] {
        run_each(suite, options, &order, jobs, |index, mut outcome| {
            report(&mut outcome);
            outcomes[index] = outcome;
        });
    }
    outcomes
}

fn run_each(
    suite: &Suite,
    options: &Options,
    order: &[usize],
    jobs: usize,
    mut hear: impl FnMut(usize, Outcome),
) {
    let taken = &AtomicUsize::new(0);
    let (sender, ended) = crossbeam_channel::unbounded();
    std::thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, jobs) {
            scope.spawn(move || {
                while !interrupt::is_requested()
                    && let Some(&index) = order.get(taken.fetch_add(1, Ordering::Relaxed))
                    && sender.send((index, outcome(suite, &suite.tests[index], options))).is_ok()
                {
                }
            });
        }
        ended.into_iter().for_each(|(index, outcome)| hear(index, outcome));
    });
}

/// The first test of each design goes first, so that jobs build different designs and do not queue for one.
/// Stress tests come next: they tend to be long, and a long one at the end would leave the other jobs idle.
fn running_order(tests: &[Test], jobs: usize) -> Vec<usize> {
    let mut designs = HashSet::new();
    let builds =
        |&index: &usize| jobs > 1 && tests[index].kind != Kind::Wave && designs.insert(&tests[index].design);
    let (builders, mut others): (Vec<_>, Vec<_>) = (0..tests.len()).partition(builds);
    others.sort_by_key(|&index| jobs > 1 && tests[index].kind != Kind::Stress);
    [builders, others].concat()
}

fn outcome(suite: &Suite, test: &Test, options: &Options) -> Outcome {
    let start = Instant::now();
    let mut coverage = None;
    let result = match &test.expect {
        Some(expect) if options.update => update(suite, test, &suite.folder.join(expect), options),
        _ => check(suite, test, options, &mut coverage),
    };
    let (verdict, output) = result.unwrap_or_else(|error| {
        (Verdict::Broken(format!("error[{}]: {}", error.code().name(), error.message())), Printed::default())
    });
    Outcome {
        name: test.name.clone(),
        verdict,
        output: output.text,
        warnings: output.warnings,
        elapsed: start.elapsed(),
        coverage,
    }
}

fn check(
    suite: &Suite,
    test: &Test,
    options: &Options,
    coverage: &mut Option<String>,
) -> Result<(Verdict, Printed)> {
    if !test.evidence.is_empty() {
        suite.output_folder()?;
    }
    let remove_evidence =
        || test.evidence.iter().for_each(|path| drop(fs::remove_file(suite.folder.join(path))));
    // What an earlier run left must not pass for this one's.
    remove_evidence();
    let mut command = command(suite, options, &test.checking_arguments());
    let is_counted = test.coverage.is_some() || options.covers_all && test.kind != Kind::Wave;
    let scratch = is_counted.then(tempfile::tempdir).transpose().map_err(Error::temporary_file)?;
    let counts = scratch.as_ref().map(|folder| folder.path().join("test.info"));
    command.args(counts.iter().flat_map(|path| ["--coverage".as_ref(), path.as_os_str()]));
    let (verdict, mut output) = execute(command, test)?;
    if let Some(path) = counts {
        *coverage = fs::read_to_string(&path).ok();
        // The test's own summary names a file that is about to go.
        let summary = format!("coverage in {}: ", path.display());
        output.text = output.text.split_inclusive('\n').filter(|line| !line.contains(&summary)).collect();
    }
    if verdict.is_pass() {
        remove_evidence();
    } else if test.expect.as_ref().is_some_and(|path| !suite.folder.join(path).exists()) {
        output.text.push_str("note: `protolang test --update` writes the expected trace\n");
    }
    Ok((verdict, output))
}

/// Writes the new trace beside the old, and puts it in place only if the whole waveform was explained.
fn update(suite: &Suite, test: &Test, expect: &Path, options: &Options) -> Result<(Verdict, Printed)> {
    let expect = fs::canonicalize(expect).unwrap_or_else(|_| expect.to_path_buf());
    let folder = expect.parent().unwrap_or(&suite.folder);
    let scratch = fs::create_dir_all(folder)
        .and_then(|()| tempfile::tempdir_in(folder))
        .map_err(|cause| Error::io("write in", folder, cause))?;
    let fresh = scratch.path().join("fresh.tx");

    let mut command = command(suite, options, &without_output_flags(&test.arguments));
    command.arg("--output").arg(&fresh);
    let (verdict, output) = execute(command, test)?;
    if !verdict.is_pass() || fs::read(&expect).is_ok_and(|old| fs::read(&fresh).is_ok_and(|new| old == new)) {
        return Ok((verdict, output));
    }
    fs::rename(&fresh, &expect).map_err(|cause| Error::io("write", &expect, cause))?;
    Ok((Verdict::Updated, output))
}

/// An expected trace is always a `.tx`, whatever else the test asks to have written.
fn without_output_flags(arguments: &[String]) -> Vec<String> {
    let mut kept = Vec::new();
    let mut words = arguments.iter();
    while let Some(word) = words.next() {
        match word.as_str() {
            "--output" | "--format" => drop(words.next()),
            joined if joined.starts_with("--output=") => {}
            _ => kept.push(word.clone()),
        }
    }
    kept
}

fn command(suite: &Suite, options: &Options, arguments: &[String]) -> Command {
    let mut command = Command::new(&options.program);
    command.args(arguments).current_dir(&suite.folder).env("NO_COLOR", "1");
    // The user meant these from where they stand, not from the manifest's folder.
    for (variable, may_be_on_path) in
        [("PROTOLANG_CACHE", false), ("VERILATOR", true), ("PROTOLANG_PYTHON", true)]
    {
        if let Some(value) = std::env::var_os(variable)
            && (!may_be_on_path || value.as_encoded_bytes().contains(&b'/'))
            && let Ok(path) = std::path::absolute(&value)
        {
            command.env(variable, path);
        }
    }
    command
}

fn execute(command: Command, test: &Test) -> Result<(Verdict, Printed)> {
    let program = PathBuf::from(command.get_program());
    // The transactions of a waveform can be millions, and say nothing of why it failed.
    let keeps_stdout = test.kind != Kind::Wave;
    let (ending, output) =
        child::run(command, test.timeout, keeps_stdout).map_err(|cause| Error::io("run", &program, cause))?;
    let verdict = match ending {
        Ending::Exited(status) => verdict(status, &output.text),
        Ending::TimedOut => Verdict::Broken(format!(
            "timed out after {} s; the `timeout` key sets the limit",
            test.timeout.as_secs_f64()
        )),
        Ending::Interrupted => Verdict::Unfinished,
    };
    Ok((verdict, output))
}

fn verdict(status: ExitStatus, output: &str) -> Verdict {
    let reason = || match output.lines().find(|line| line.starts_with("error[")) {
        Some(line) => line.to_string(),
        None => format!("ended with {status}"),
    };
    match status.code() {
        Some(0) => Verdict::Passed,
        Some(1) => Verdict::Failed(reason()),
        _ if status.signal().is_some() => Verdict::Broken(format!("crashed with {status}")),
        _ => Verdict::Broken(reason()),
    }
}
