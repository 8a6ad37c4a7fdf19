//! An installed binary needs nothing of the sources: the C++ bridge and the bus library are inside it.

mod common;

use std::fs;
use std::path::Path;
use std::process::Command;

use common::{Run, Scratch, model_cache, repository, third_party_design};

/// Runs a tool in `folder`. Every cargo shares one build folder, so dependencies are compiled once.
#[track_caller]
fn run(folder: &str, tool: &str, arguments: &[&str]) {
    let builds = Path::new(env!("CARGO_TARGET_TMPDIR")).join("install");
    // The installed command runs for a few cycles, so optimising would only cost time.
    let mut command = Command::new(tool);
    command.env("CARGO_TARGET_DIR", builds).env("CARGO_PROFILE_DEV_OPT_LEVEL", "0");
    Run::of(command.args(arguments).current_dir(folder)).passes();
}

fn install(scratch: &Scratch, source: &[&str]) {
    let arguments = [&["install", "--debug", "--locked", "--root", "installed"], source].concat();
    run(&scratch.path(""), env!("CARGO"), &arguments);
}

fn assert_it_drives_a_design(scratch: &Scratch) {
    let elsewhere = Scratch::new();
    elsewhere.write("smoke.tx", "write(0x10, 0xcafe); read(0x10, 0xcafe);");
    // The design is built anew. The runtime is named by the text that the binary holds, so it can be shared.
    let runtimes = model_cache().join("runtimes");
    fs::create_dir_all(&runtimes).and_then(|()| fs::create_dir(elsewhere.path("cache"))).unwrap();
    std::os::unix::fs::symlink(runtimes, elsewhere.path("cache/runtimes")).unwrap();
    let installed = || {
        let mut command = Command::new(scratch.path("installed/bin/protolang"));
        command.current_dir(elsewhere.path("")).env("PROTOLANG_CACHE", elsewhere.path("cache"));
        command
    };
    let drive = ["drive", "-t", "smoke.tx", "--fst", "run.fst", "--format", "jsonl"];
    let driven = Run::of(installed().args(drive).args(third_party_design("axil_sram"))).passes().finished();
    assert_eq!(driven[1]["args"]["data"], "0xcafe");
    let read = Run::of(installed().args(["reconstruct", "run.fst", "--format", "jsonl"]));
    assert_eq!(read.passes().finished(), driven);
}

/// One test, because the two installs would only wait for each other's build folder.
#[test]
fn it_installs_from_its_package_and_from_git() {
    let package = Scratch::new();
    let target = package.path("source");
    let arguments = ["package", "--locked", "--no-verify", "--allow-dirty", "--target-dir", &target];
    run(&repository(""), env!("CARGO"), &arguments);
    let name = concat!("protolang-", env!("CARGO_PKG_VERSION"));
    run(&target, "tar", &["xzf", &format!("package/{name}.crate")]);
    install(&package, &["--path", &format!("source/{name}")]);
    fs::remove_dir_all(target).unwrap();
    assert_it_drives_a_design(&package);

    let git = Scratch::new();
    run(&git.path(""), "git", &["clone", "--quiet", &repository(""), "source"]);
    install(&git, &["--git", &format!("file://{}", git.path("source")), "protolang"]);
    fs::remove_dir_all(git.path("source")).unwrap();
    assert_it_drives_a_design(&git);
}
