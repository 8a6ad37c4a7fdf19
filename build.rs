//! Compiles the `cxx` bridge and, if `DUT` names a design, links that design in.
//!
//! The design is built by the same code as at run time, which is why modules of the crate appear here.

#[path = "src/model/environment.rs"]
mod environment;
#[allow(dead_code, reason = "the crate uses more of it")]
#[path = "src/error.rs"]
mod error;
#[allow(dead_code, unused_imports, reason = "the crate uses more of it")]
#[path = "src/model/verilate/mod.rs"]
mod verilate;

use std::path::{Path, PathBuf};
use std::{env, fmt, fs};

use error::{Error, Result};
use verilate::{Arguments, Compiler, Tools, Verilator};

fn main() {
    println!("cargo::rustc-check-cfg=cfg(linked_design)");
    println!("cargo::rerun-if-changed=src/model/ffi.rs");
    cxx_build::bridge("src/model/ffi.rs")
        .file("cpp/guard.cpp")
        .include(".")
        .std("c++17")
        .opt_level(2)
        .compile("protolang_bridge");

    // A cached design is only as good as the code that built it and found its cones.
    let mut code = blake3::Hasher::new();
    for folder in ["cpp", "src/model/verilate"] {
        println!("cargo::rerun-if-changed={folder}");
        hash_tree(Path::new(folder), &mut code);
    }
    println!("cargo::rustc-env=PROTOLANG_MODEL_CODE={}", code.finalize());

    // The tests that read other people's waveforms are ignored where those are absent.
    println!("cargo::rustc-check-cfg=cfg(shared_files)");
    if Path::new("../shared/cases").is_dir() {
        println!("cargo::rustc-cfg=shared_files");
        println!("cargo::rerun-if-changed=../shared/run-cases");
    }

    let dut = watched_variable("DUT");
    if !dut.is_empty()
        && let Err(error) = link_design(&dut)
    {
        error.to_string().lines().for_each(|line| println!("cargo::error={line}"));
    }
}

fn link_design(dut: &str) -> Result<()> {
    let options = environment::design_options(dut, &watched_variable("TOP"), &watched_variable("ARGS"))?;
    let arguments = Arguments::new(&options)?;
    watched_variable("VERILATOR");
    let tools = Tools { verilator: Verilator::find()?, compiler: Compiler::find()? };

    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    let scratch = out.join("design");
    let _ = fs::remove_dir_all(&scratch);
    fs::create_dir_all(&scratch).map_err(|cause| Error::io("create", &scratch, cause))?;
    let mut compiled = verilate::compile(&tools, &arguments, &scratch, &out.join("runtimes"), &|_| {})?;

    cc::Build::new().cpp(true).objects(&compiled.objects).compile("protolang_design");
    let flags = verilate::library_flags(&arguments);
    if !flags.is_empty() {
        // Only a link tells which libraries to watch. This one has no `main`.
        let kind = ["-Wl,--unresolved-symbols=ignore-all"];
        compiled.link(&tools.compiler, &arguments, &kind, &scratch.join("trial"))?;
    }
    flags.iter().for_each(|flag| println!("cargo::rustc-link-arg={flag}"));
    let path = out.join("design.json");
    let json = serde_json::to_vec(&compiled.description).map_err(|cause| Error::io("write", &path, cause))?;
    fs::write(&path, json).map_err(|cause| Error::io("write", &path, cause))?;

    for source in &compiled.description.sources {
        println!("cargo::rerun-if-changed={}", source.display());
    }
    println!("cargo::rustc-cfg=linked_design");
    Ok(())
}

fn watched_variable(name: &str) -> String {
    println!("cargo::rerun-if-env-changed={name}");
    env::var(name).unwrap_or_default().trim().to_owned()
}

fn hash_tree(path: &Path, hasher: &mut blake3::Hasher) {
    let mut entries: Vec<_> =
        fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    entries.sort();
    entries.iter().for_each(|entry| hash_tree(entry, hasher));
    hasher.update(&fs::read(path).unwrap_or_default());
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "error[{}]: {}", self.code().name(), self.message())?;
        self.0.notes.iter().try_for_each(|note| write!(formatter, "\n  = {note}"))
    }
}
