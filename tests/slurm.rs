//! `protolang test --slurm` on real Slurm. Run it as `scripts/with-slurm cargo test --test slurm`.

mod project;

use std::process::Command;

use project::{MIXED, Project, Run, interrupt, wait_until};

/// A test that hangs in a stand-in for Verilator, and one that needs no Verilator and passes.
fn project_with_a_hang() -> Project {
    let project = Project::with(
        "[[test]]\nname = 'hangs'\nverilator = 'rtl/apb_ram.v'\ntrace = 'wrong.tx'\n\
         [[test]]\nname = 'boot'\nwave = 'out/boot.vcd'\nexpect = 'tests/boot.tx'\n",
    );
    Run::from(project.command("make").arg("out/boot.vcd").output().unwrap()).exits(0);
    project
}

#[test]
fn results_are_the_same_as_on_one_machine() {
    let project = Project::with(MIXED);
    let alone = project.test(&["--junit", "alone.xml", "--coverage", "alone.info"]).exits(1);
    for shards in ["3", "50"] {
        let spread =
            project.test(&["--slurm", shards, "--junit", "spread.xml", "--coverage", "spread.info"]).exits(1);
        let spread =
            spread.says("submitted Slurm job").says("error[assertion-failed]").says("3 passed; 2 failed");
        assert_eq!(spread.results(), alone.results());
        assert_eq!(project.junit("spread.xml"), project.junit("alone.xml"));
        assert_eq!(project.read("spread.info"), project.read("alone.info"));
        spread.says("lines 5 of 5");
    }
    project.test(&["--slurm", "2", "--jobs", "2", "--filter", "directed"]).exits(0).says("2 passed");
    let left: Vec<_> =
        project.path("protolang-out").read_dir().unwrap().map(|file| file.unwrap().file_name()).collect();
    assert_eq!(left, [".gitignore"]);
}

#[test]
fn a_cancelled_shard_fails_its_tests_and_no_others() {
    let project = project_with_a_hang();
    let mut command = project.test_command(&["--slurm", "2", "--junit", "report.xml"]);
    let child = command.env("VERILATOR", project.hanging_verilator()).spawn().unwrap();
    project.wait_until_hung();
    let task = project.read("task");
    assert!(Command::new("scancel").arg(task.trim()).status().unwrap().success());

    let run = Run::from(child.wait_with_output().unwrap()).exits(1);
    assert_eq!(run.results(), ["test boot ... ok", "test hangs ... FAILED"]);
    assert_eq!(project.junit("report.xml")["hangs"], "failure");
    run.says(&format!("Slurm task {} was cancelled or lost", task.trim()));
    project.wait_until_hung_process_ends();
}

#[test]
fn ctrl_c_cancels_the_job() {
    let project = project_with_a_hang();
    let child = project
        .test_command(&["--slurm", "2"])
        .env("VERILATOR", project.hanging_verilator())
        .spawn()
        .unwrap();
    project.wait_until_hung();
    interrupt(child).exits(130).says("test result: FAILED");
    project.wait_until_hung_process_ends();
    let task = project.read("task");
    wait_until("the job leaves the queue", || {
        Command::new("squeue").args(["--noheader", "--jobs", task.trim()]).output().unwrap().stdout.is_empty()
    });
}

#[test]
fn a_refused_job_is_reported_in_the_words_of_sbatch() {
    let output =
        Project::with(MIXED).test_command(&["--slurm", "2"]).env("SBATCH_PARTITION", "absent").output();
    Run::from(output.unwrap()).exits(2).says("sbatch did not submit the job").says("invalid partition");
}
