//! `protolang test`

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::CommandFactory;
use clap::builder::RangedU64ValueParser;

use super::Cli;
use super::terminal::Terminal;
use crate::error::{Code, Error, Result};
use crate::notice::Notice;
use crate::suite::coverage::{self, Merger};
use crate::suite::overwrites::Inputs;
use crate::suite::shard::{MOST_SHARDS, Shard};
use crate::suite::{Outcome, Suite, junit, manifest, report, runner, slurm};
use crate::text;

#[derive(clap::Args)]
pub struct Args {
    /// The manifest, or its folder
    #[arg(default_value = manifest::FILE_NAME)]
    manifest: PathBuf,
    /// Run only the tests whose names contain this; repeat it to run more
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// How many tests to run at once; with --slurm, in each shard [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Write a JUnit XML report
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Merge the coverage of every test that runs a design into one lcov file
    #[arg(long, value_name = "FILE")]
    coverage: Option<PathBuf>,
    /// Add up these coverage files, such as those of shards, into that of --coverage, and run nothing
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "coverage")]
    #[arg(conflicts_with_all = ["manifest", "filter", "jobs", "junit", "shard", "slurm", "update"])]
    merge: Vec<PathBuf>,
    /// Run only the Kth of N even shares of the tests, with K from 1
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    /// Run the tests as a Slurm job array of N shards, and wait for it
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MOST_SHARDS as u64))]
    slurm: Option<usize>,
    /// Rewrite each expected trace from its waveform
    #[arg(long)]
    update: bool,
    /// Print each test's name and command, and run nothing
    #[arg(long, conflicts_with_all = ["junit", "coverage", "slurm", "update"])]
    list: bool,
    /// What each task of a --slurm job runs
    #[arg(long, value_name = "PLAN", hide = true)]
    slurm_task: Option<PathBuf>,
}

pub fn run(args: Args, terminal: &Terminal) -> Result<u8> {
    if let Some(plan) = &args.slurm_task {
        return slurm::run_task(plan).map(|()| 0);
    } else if let Some(all) = args.coverage.as_ref().filter(|_| !args.merge.is_empty()) {
        return terminal.print(&coverage::merge(&args.merge, all)?).map(|()| 0);
    }
    let manifest = manifest::locate(&args.manifest);
    let mut suite = manifest::load(&manifest, Cli::command())?;
    let declared = suite.tests.len();
    let inputs = Inputs::of(&suite, &manifest);
    select(&mut suite, &args, terminal)?;
    if args.list {
        return terminal.print(&report::listing(&suite)).map(|()| 0);
    }
    inputs.check(&suite, [args.junit.as_deref(), args.coverage.as_deref()], args.update)?;
    let mut merger = Merger::new(&suite, args.coverage.as_deref())?;
    let junit = args.junit.as_deref().map(junit::Report::create).transpose()?;

    let start = Instant::now();
    let outcomes = execute(&suite, &args, &mut merger, terminal)?;
    let elapsed = start.elapsed();
    let written = junit.map_or(Ok(()), |junit| junit.write(&suite, &outcomes, elapsed));
    let coverage = merger.write();
    let lines = coverage.as_deref().unwrap_or_default();
    terminal.print(&report::summary(&suite, &outcomes, lines, declared - suite.tests.len(), elapsed))?;
    written.and(coverage).map(|_| u8::from(!outcomes.iter().all(|outcome| outcome.verdict.is_pass())))
}

/// Leaves the tests that `--filter` and `--shard` ask for.
fn select(suite: &mut Suite, args: &Args, terminal: &Terminal) -> Result<()> {
    let names = || suite.tests.iter().map(|test| test.name.as_str());
    if let Some(idle) = args.filter.iter().find(|part| !names().any(|name| name.contains(*part))) {
        let error =
            Error::new(Code::BadManifest, format!("no test has `{idle}` in its name, so nothing was run"));
        return Err(error.suggest(idle, names()).note("--list prints the names"));
    }
    suite
        .tests
        .retain(|test| args.filter.is_empty() || args.filter.iter().any(|part| test.name.contains(part)));
    if let Some(shard) = args.shard {
        let shared = text::counted(suite.tests.len(), "test");
        suite.tests = shard.select(std::mem::take(&mut suite.tests));
        if suite.tests.is_empty() {
            terminal.notify().note(format!("shard {shard} is empty, with only {shared} to share"));
        }
    }
    Ok(())
}

fn execute(suite: &Suite, args: &Args, merger: &mut Merger, terminal: &Terminal) -> Result<Vec<Outcome>> {
    let program =
        crate::files::program().map_err(|cause| Error::io("find", Path::new("protolang"), cause))?;
    let options = runner::Options {
        program,
        jobs: args.jobs.map(usize::from),
        update: args.update,
        covers_all: args.coverage.is_some(),
    };
    let notify = terminal.notify();
    let show_progress = |ended: usize, failed: usize| {
        notify.send(Notice::Stage(format!("{ended} of {} done, {failed} failed", suite.tests.len())));
    };

    // The tests run whether or not anyone reads on. A stdout that is broken is reported with the summary.
    _ = terminal.print(&report::heading(suite));
    show_progress(0, 0);
    let (mut ended, mut failed) = (0, 0);
    let mut report = |outcome: &mut Outcome| {
        merger.take(outcome);
        ended += 1;
        failed += usize::from(outcome.verdict.failure().is_some());
        _ = terminal.print(&report::line(outcome));
        show_progress(ended, failed);
    };
    match args.slurm {
        Some(shards) => slurm::run(suite, shards, &options, &notify, &mut report),
        None => Ok(runner::run(suite, &options, &mut report)),
    }
}
