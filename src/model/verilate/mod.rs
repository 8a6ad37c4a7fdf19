//! From Verilog to object files and a [`Description`].
//!
//! `build.rs` includes this folder too, so it may use `crate::error` and nothing else of the crate.

mod arguments;
mod boundary;
mod compiler;
mod cones;
mod data_files;
mod description;
mod diagnostics;
mod files;
mod generated;
mod ignored;
mod link;
mod logic;
mod options;
mod parameters;
mod port;
mod power_on;
mod runtime;
mod search;
mod severity;
mod tree;
mod verilator;
mod wrapper;

use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};

pub(crate) use arguments::Arguments;
pub(crate) use compiler::Compiler;
pub(crate) use description::{Description, Variable};
pub(crate) use diagnostics::whole_path;
pub(crate) use files::{HOLD, entries, hash_file, hold_folder, is_at, lock_folder};
pub(crate) use link::library_flags;
pub(crate) use options::DesignOptions;
pub(crate) use port::{Bits, Direction, Kind, Part, Port, Source, View};
pub(crate) use verilator::Verilator;

use crate::error::Result;
use files::read_text;
use generated::Generated;
use runtime::Runtime;
use search::{Search, folders_in};

/// The variables that tell the compiler where to look for headers.
pub(crate) const HEADER_PATHS: [&str; 3] = ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"];

/// The two programs that build a design.
#[derive(Debug)]
pub(crate) struct Tools {
    pub verilator: Verilator,
    pub compiler: Compiler,
}

impl Tools {
    /// Changes when either program does. Finding it runs neither.
    pub fn identity(&self) -> String {
        format!("{}\n{}", self.verilator.identity(), self.compiler.identity())
    }
}

/// A design that is ready to link.
pub(crate) struct Compiled {
    pub description: Description,
    /// They export `protolang_design`, and need the C++ standard library.
    pub objects: Vec<PathBuf>,
    /// Keeps the runtime's object in the cache.
    _runtime: File,
}

/// Builds a design in the empty folder `scratch`. Verilator's runtime is kept under `runtimes`.
pub(crate) fn compile(
    tools: &Tools,
    arguments: &Arguments,
    scratch: &Path,
    runtimes: &Path,
    on_build: &dyn Fn(&str),
) -> Result<Compiled> {
    on_build("running Verilator");
    let mut run = tools.verilator.start(arguments, scratch)?;
    let (tree, mut description) = wrapper::elaborate(&mut run, arguments)?;
    description.data_files = data_files::find(&tree);
    drop(tree);
    description.warnings.extend(run.generate()?);
    for (reason, flags) in &arguments.ignored {
        description.warnings.push(format!("ignoring Verilator's {}: {reason}", flags.join(" ")));
    }
    let generated = Generated::adapt(scratch, &description)?;
    description.has_c_code = generated.calls_c_code()?;
    let read = generated.files_read(run.root())?;
    let found = looked_for(&read, &arguments.sources);
    severity::adapt(scratch, arguments.no_assert, || run.preprocess(&found))?;
    let folders = arguments.search_folders.iter().cloned().chain([PathBuf::new()]).chain(parents(&read));
    description.searches.push(Search::new(folders.collect(), &found, &arguments.endings()));

    let runtime = Runtime::prepare(tools, run.root(), runtimes, on_build)?;
    on_build("compiling the design");
    let mut objects = vec![runtime.compile_design(scratch)?, runtime.object()];
    let mut foreign = arguments.foreign_sources.clone();
    for (index, source) in arguments.foreign_sources.iter().enumerate() {
        if is_harness(&read_text(source)?, &description.top, arguments) {
            let source = source.display();
            description
                .warnings
                .push(format!("ignoring {source}: it has a `main`, and protolang runs the model itself"));
            continue;
        }
        let object = scratch.join(format!("foreign{index}.o"));
        foreign.extend(runtime.compile_foreign(source, &arguments.compiler_flags, &object)?);
        objects.push(object);
    }
    let mut folders = folders_in(&arguments.compiler_flags, &["-I", "-iquote", "-isystem"], &HEADER_PATHS);
    folders.extend(parents(&foreign));
    description.searches.push(Search::new(folders, &looked_for(&foreign, &arguments.foreign_sources), &[]));

    let sources: BTreeSet<_> = read.iter().chain(&foreign).chain(&arguments.lists).cloned().collect();
    description.sources = sources.into_iter().collect();
    Ok(Compiled { description, objects, _runtime: runtime.hold })
}

/// The files of `read` that a tool found by itself.
fn looked_for<'a>(read: &'a [PathBuf], given: &[PathBuf]) -> Vec<&'a Path> {
    read.iter().filter(|file| !given.contains(file)).map(PathBuf::as_path).collect()
}

fn parents(files: &[PathBuf]) -> impl Iterator<Item = PathBuf> {
    files.iter().filter_map(|file| file.parent()).map(Path::to_owned)
}

/// Whether a C++ file is the testbench of a plain Verilator build.
fn is_harness(text: &str, top: &str, arguments: &Arguments) -> bool {
    let is_program = arguments.ignored.values().flatten().any(|flag| flag.ends_with("-exe"));
    let has_main = text
        .split("main")
        .skip(1)
        .zip(text.split("main"))
        .any(|(after, before)| before.trim_end().ends_with("int") && after.trim_start().starts_with('('));
    has_main && (is_program || text.contains(&format!("V{top}.h")))
}

/// Ports and cones alone, which need no C++ compiler.
#[cfg(test)]
pub(crate) fn describe(options: &DesignOptions, scratch: &Path) -> Result<Description> {
    let (verilator, arguments) = (Verilator::find()?, Arguments::new(options)?);
    Ok(wrapper::elaborate(&mut verilator.start(&arguments, scratch)?, &arguments)?.1)
}
