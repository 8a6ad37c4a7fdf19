//! Runs a suite as a Slurm job array, one shard to a task. Slurm does all the scheduling.
//!
//! Only a result that a task wrote counts: a test that has none when the job is over has failed, whatever
//! Slurm says of the job.

mod exchange;
mod job;

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use self::exchange::{Exchange, Inbox};
use self::job::Job;
use super::runner::{self, Options};
use super::{Outcome, Suite, Verdict, shard};
use crate::error::Result;
use crate::interrupt;
use crate::notice::Notify;

/// How often the result files are read. They are on a shared disk, which gives no notice of a change.
const GLANCE: Duration = Duration::from_millis(250);

/// As [`runner::run`], on up to `shards` tasks.
pub fn run(
    suite: &Suite,
    shards: usize,
    options: &Options,
    notify: &Notify,
    report: &mut dyn FnMut(&mut Outcome),
) -> Result<Vec<Outcome>> {
    if suite.tests.is_empty() {
        return Ok(Vec::new());
    }
    let shards = shard::split(suite.tests.clone(), shards.min(suite.tests.len()));
    let exchange = Exchange::create(suite, &shards, options)?;
    let mut job = Job::submit(exchange.folder(), shards.len(), options)?;
    notify.note(format!(
        "submitted Slurm job {} with {}",
        job.id(),
        crate::text::counted(shards.len(), "shard")
    ));

    let mut inboxes: Vec<Inbox> = (1..=shards.len()).map(|number| exchange.inbox(number)).collect();
    let mut results: HashMap<String, Outcome> = HashMap::new();
    loop {
        // Asked first, so that the last reading comes after the job's last write.
        let is_over = interrupt::is_requested() || job.has_ended();
        for mut outcome in inboxes.iter_mut().flat_map(Inbox::take_new) {
            // A task that Slurm starts again repeats its tests.
            results.entry(outcome.name.clone()).or_insert_with(|| {
                report(&mut outcome);
                outcome
            });
        }
        if is_over || results.len() == suite.tests.len() {
            break;
        }
        std::thread::sleep(GLANCE);
    }

    if results.len() < suite.tests.len() {
        if let Err(error) = job.cancel() {
            notify.warn(format!("Slurm job {} may still be running: {}", job.id(), error.message()));
        }
        if !interrupt::is_requested() {
            for (number, tests) in (1..).zip(&shards) {
                let reason = format!("no result: Slurm task {}_{number} was cancelled or lost", job.id());
                let output = exchange.log(number) + &job.complaints();
                for test in tests {
                    results.entry(test.name.clone()).or_insert_with(|| {
                        let mut lost = Outcome::without_output(test, Verdict::Broken(reason.clone()));
                        report(&mut lost);
                        Outcome { output: output.clone(), ..lost }
                    });
                }
            }
        }
    }
    let outcome = |test: &super::Test| {
        results.remove(&test.name).unwrap_or_else(|| Outcome::without_output(test, Verdict::Unfinished))
    };
    Ok(suite.tests.iter().map(outcome).collect())
}

/// The work of one task: runs the shard in `plan`, and writes each result beside it as soon as it is known.
pub fn run_task(plan: &Path) -> Result<()> {
    let (suite, mut options, mut outbox) = exchange::open_plan(plan)?;
    // The node may have many more cores than Slurm gave this task.
    options.jobs = options.jobs.or_else(|| std::env::var("SLURM_CPUS_ON_NODE").ok()?.parse().ok());
    let mut written = Ok(());
    runner::run(&suite, &options, &mut |outcome| {
        // Slurm signals a task's processes one by one. A test that had the signal first is not at fault.
        if let Verdict::Broken(_) = outcome.verdict {
            std::thread::sleep(GLANCE);
        }
        let is_cut_short = interrupt::is_requested() && !outcome.verdict.is_pass();
        if written.is_ok() && !is_cut_short {
            written = outbox.send(outcome);
        }
        outcome.coverage = None;
    });
    written
}
