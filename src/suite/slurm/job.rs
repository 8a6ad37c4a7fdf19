//! One job array, through Slurm's own commands.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use crate::error::{Code, Error, Result};
use crate::suite::guard::Guard;
use crate::suite::runner::Options;
use crate::suite::write_file;
use crate::text::shell_word;

pub struct Job {
    /// `sbatch --wait`, which ends when the last task has.
    sbatch: Child,
    /// Where its stderr goes.
    complaints: PathBuf,
    id: String,
    /// Only on a site that has several.
    cluster: Option<String>,
    /// Cancels the job if this process is killed.
    guard: Option<Guard>,
}

impl Job {
    /// Submits `tasks` tasks, for the plans `1.plan` and on in `folder`.
    pub fn submit(folder: &Path, tasks: usize, options: &Options) -> Result<Self> {
        let script = folder.join("task.sh");
        let word = |path: &Path| shell_word(&path.to_string_lossy());
        let task = format!("{} test --slurm-task {}/", word(&options.program), word(folder));
        write_file(&script, format!("#!/bin/sh\nexec {task}\"$SLURM_ARRAY_TASK_ID\".plan\n"))?;
        let complaints = folder.join("sbatch.log");
        let stderr = File::create(&complaints).map_err(|cause| Error::io("create", &complaints, cause))?;

        // Partition, account and time limit are the site's business: sbatch reads them from `SBATCH_*`.
        let sbatch = Command::new("sbatch")
            .args(["--wait", "--parsable", "--job-name=protolang-test"])
            .arg(format!("--array=1-{tasks}"))
            .arg(format!("--output={}/%a.log", folder.to_string_lossy().replace('%', "%%")))
            .args(options.jobs.map(|jobs| format!("--cpus-per-task={jobs}")))
            .arg(&script)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(stderr)
            // Out of the reach of Ctrl-C, which could end it after it submits and before it tells the id.
            .process_group(0)
            .spawn()
            .map_err(|cause| {
                Error::io("run", Path::new("sbatch"), cause)
                    .note("--slurm needs Slurm's commands on PATH; without it, the tests run on this machine")
            })?;

        let mut job = Self { sbatch, complaints, id: String::new(), cluster: None, guard: None };
        // A site's wrapper around sbatch may print other lines first.
        let mut lines =
            job.sbatch.stdout.iter_mut().flat_map(|pipe| BufReader::new(pipe).lines().map_while(Result::ok));
        let Some((id, cluster)) = lines.find_map(|line| parse_id(&line)) else {
            let error = Error::new(Code::Io, "sbatch did not submit the job");
            return Err(job.complaints().lines().fold(error, Error::note));
        };
        (job.id, job.cluster) = (id, cluster);
        let words: Vec<_> = job.cancel_arguments().iter().map(|word| shell_word(word)).collect();
        job.guard = Guard::start(&format!("scancel {}", words.join(" "))).ok();
        Ok(job)
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn has_ended(&mut self) -> bool {
        !matches!(self.sbatch.try_wait(), Ok(None))
    }

    /// What sbatch printed on stderr.
    pub fn complaints(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.complaints).unwrap_or_default()).into_owned()
    }

    fn cancel_arguments(&self) -> Vec<String> {
        let cluster = self.cluster.iter().map(|cluster| format!("--clusters={cluster}"));
        ["--quiet".to_owned()].into_iter().chain(cluster).chain([self.id.clone()]).collect()
    }

    /// Ends the tasks that are left. It does no harm if there are none.
    pub fn cancel(&self) -> Result<()> {
        let scancel = Path::new("scancel");
        let output = Command::new(scancel)
            .args(self.cancel_arguments())
            .output()
            .map_err(|cause| Error::io("run", scancel, cause))?;
        if output.status.success() {
            return Ok(());
        }
        Err(Error::io("run", scancel, String::from_utf8_lossy(&output.stderr).trim()))
    }
}

impl Drop for Job {
    /// sbatch asks after its job less and less often, so it may wait half a minute past the last result.
    fn drop(&mut self) {
        let _ = self.sbatch.kill();
        let _ = self.sbatch.wait();
    }
}

/// `ID` or `ID;CLUSTER`
fn parse_id(line: &str) -> Option<(String, Option<String>)> {
    let mut parts = line.trim().split(';').map(String::from);
    let id = parts.next().filter(|id| id.parse::<u64>().is_ok())?;
    Some((id, parts.next()))
}
