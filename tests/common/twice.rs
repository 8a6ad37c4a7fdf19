//! Runs a command with the shortcuts and with the plain stepper, which must agree in all that they give.

use std::fs;
use std::path::PathBuf;

use super::{Run, Scratch, protolang};

impl Scratch {
    /// Like [`Self::run_line`]. Gives the run with the shortcuts, and how many cycles the driver's automaton ran.
    #[track_caller]
    pub fn run_twice(&self, line: &str, more: &[String]) -> (Run, u64) {
        let run = |plain: &str| {
            let mut command = protolang();
            command.args(line.split_whitespace()).args(more).arg("-v").env("PROTOLANG_PLAIN", plain);
            let mut run = Run::of(command.current_dir(self.path("")));
            let fused = |line: &str| line.split_once(" fused=")?.1.split(' ').next()?.parse::<u64>().ok();
            let cycles: u64 = run.stderr.lines().filter_map(fused).sum();
            let is_said =
                |line: &&str| !line.trim_start().starts_with("DEBUG") && !line.contains("Verilator");
            run.stderr = run.stderr.split_inclusive('\n').filter(is_said).collect();
            (run, cycles, self.waveforms())
        };
        let ((plain, plain_cycles, plain_waves), (run, cycles, waves)) = (run("1"), run(""));
        assert_eq!(plain_cycles, 0);
        assert_eq!(
            run.status, plain.status,
            "{}\n{}\nbut plainly:\n{}",
            run.command, run.stderr, plain.stderr
        );
        for (own, plainly) in [(&run.stdout, &plain.stdout), (&run.stderr, &plain.stderr)] {
            let difference = own.lines().zip(plainly.lines()).find(|(own, plainly)| own != plainly);
            assert!(own == plainly, "{}: the first lines that differ are {difference:#?}", run.command);
        }
        assert!(waves == plain_waves, "the waveforms differ: {}", run.command);
        (run, cycles)
    }

    fn waveforms(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let mut paths: Vec<_> =
            fs::read_dir(self.path("")).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "fst"));
        paths.sort();
        paths.into_iter().map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }
}
