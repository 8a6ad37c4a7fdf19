//! Verilator's runtime and its precompiled header, built once for all designs, and compiling against them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use super::Tools;
use super::compiler::Compiler;
use super::files::{hash_file, hold_folder, lock_folder, read_text, write_text};
use crate::error::Result;

const SOURCES: [(&str, &str); 3] = [
    ("model.h", include_str!("../../../cpp/model.h")),
    ("runtime.h", include_str!("../../../cpp/runtime.h")),
    ("runtime.cpp", include_str!("../../../cpp/runtime.cpp")),
];
const DESIGN: &str = include_str!("../../../cpp/design.cpp");

/// Hidden visibility keeps designs apart in one process, and lets calls inline as they do in a program.
const FLAGS: [&str; 5] = ["-O2", "-fPIC", "-fvisibility=hidden", "-pthread", "-w"];
const STANDARD: &str = "-std=gnu++17";

/// Changes to `verilated_imp.h`, for which Verilator has no hook.
const EDITS: [(&str, &str); 2] = [
    // Otherwise seeding one model restarts the random numbers of the models on all other threads.
    ("static Statics s_s;", "static thread_local Statics s_s;"),
    // Otherwise `$fwrite` to the standard output lands among our results.
    ("(void)fwrite(", "(void)protolang::write_file("),
];

const OBJECT: &str = "runtime.o";
const HEADER: &str = "runtime.h.gch";

pub(super) struct Runtime<'a> {
    compiler: &'a Compiler,
    folder: PathBuf,
    /// Verilator's headers.
    include: PathBuf,
    pub hold: File,
}

impl<'a> Runtime<'a> {
    /// Finds the runtime of the Verilator at `root` under `runtimes`, or builds it there.
    pub fn prepare(tools: &'a Tools, root: &Path, runtimes: &Path, on_build: &dyn Fn(&str)) -> Result<Self> {
        let recipe = format!("{} {root:?} {SOURCES:?} {FLAGS:?} {STANDARD} {EDITS:?}", tools.identity());
        let folder = runtimes.join(&blake3::hash(recipe.as_bytes()).to_hex()[..32]);
        let hold = hold_folder(&folder)?;
        let runtime = Self { compiler: &tools.compiler, folder, include: root.join("include"), hold };

        // A precompiled header remembers its path, so it is built in place and the receipt comes last.
        let _lock = lock_folder(&runtime.folder)?;
        let receipt = runtime.folder.join("receipt");
        if fs::read_to_string(&receipt).ok() != Some(runtime.hashes()) {
            on_build("compiling Verilator's runtime, once for all designs");
            runtime.build()?;
            write_text(&receipt, &runtime.hashes())?;
        }
        Ok(runtime)
    }

    pub fn object(&self) -> PathBuf {
        self.folder.join(OBJECT)
    }

    /// Compiles the C++ that Verilator wrote to `scratch`, and gives the object file.
    pub fn compile_design(&self, scratch: &Path) -> Result<PathBuf> {
        let (source, object) = (scratch.join("design.cpp"), scratch.join("design.o"));
        write_text(&source, DESIGN)?;
        self.compiler.run("compile the Verilated design", |command| {
            command.arg(STANDARD).arg("-include").arg(self.folder.join("runtime.h"));
            self.compile(command, &source, &object).arg("-I").arg(&self.folder)
        })?;
        Ok(object)
    }

    /// Compiles a DPI source to `object`, which is beside the generated headers. Gives the files it read.
    pub fn compile_foreign(&self, source: &Path, flags: &[String], object: &Path) -> Result<Vec<PathBuf>> {
        // Verilator compiles `.c` files as C++, so some of them are written in it.
        let is_c =
            source.extension().is_some_and(|end| end == "c") && !read_text(source)?.contains("extern \"C\"");
        let language: &[&str] = if is_c { &["-x", "c", "-fexceptions"] } else { &["-x", "c++", STANDARD] };
        // The user's own headers have to be in the rule.
        let flags = flags
            .iter()
            .map(|flag| flag.strip_prefix("-isystem").map_or(flag.clone(), |it| format!("-I{it}")));
        let rule = object.with_extension("d");
        self.compiler.run(&format!("compile {}", source.display()), |command| {
            // As system headers, the generated ones stay out of the rule.
            command.args(language).arg("-isystem").arg(object.with_file_name(""));
            // Otherwise a large frame steps over the end of the stack, and into other memory.
            command.args(cfg!(target_os = "linux").then_some("-fstack-clash-protection"));
            self.compile(command, source, object).args(flags).args(["-MMD", "-MT", "x", "-MF"]).arg(&rule)
        })?;
        let rule = read_text(&rule)?.replace("\\\n", " ").replace("\\ ", "\0");
        Ok(rule.split_whitespace().skip(1).map(|path| path.replace('\0', " ").into()).collect())
    }

    fn hashes(&self) -> String {
        let names = SOURCES.map(|(name, _)| name).into_iter().chain([OBJECT, HEADER]);
        format!("{:?}", names.map(|name| hash_file(&self.folder.join(name))).collect::<Vec<_>>())
    }

    fn build(&self) -> Result<()> {
        for (name, text) in SOURCES {
            write_text(&self.folder.join(name), text)?;
        }
        let original = read_text(&self.include.join("verilated_imp.h"))?;
        let edited = EDITS.iter().fold(original, |text, (old, new)| text.replace(old, new));
        write_text(&self.folder.join("verilated_imp_edited.h"), &edited)?;
        // The compiler would read a damaged header that was left here.
        let _ = fs::remove_file(self.folder.join(HEADER));

        [("c++-header", "runtime.h", HEADER), ("c++", "runtime.cpp", OBJECT)].into_iter().try_for_each(
            |(language, source, result)| {
                self.compiler
                    .run("compile Verilator's runtime", |command| {
                        command.args([STANDARD, "-x", language]);
                        self.compile(command, &self.folder.join(source), &self.folder.join(result))
                    })
                    .map(drop)
            },
        )
    }

    fn compile<'c>(&self, command: &'c mut Command, source: &Path, result: &Path) -> &'c mut Command {
        command
            .args(FLAGS)
            .arg("-isystem")
            .arg(&self.include)
            .arg("-isystem")
            .arg(self.include.join("vltstd"));
        command.arg("-c").arg(source).arg("-o").arg(result)
    }
}
