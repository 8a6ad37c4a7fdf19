//! From Verilog to object files and a [`Description`].
//!
//! `build.rs` includes this folder too, so it may use `crate::error` and nothing else of the crate.

mod arguments;
mod compiler;
mod cones;
mod description;
mod diagnostics;
mod files;
mod generated;
mod options;
mod power_on;
mod runtime;
mod tree;
mod verilator;

use std::path::{Path, PathBuf};

pub(crate) use arguments::Arguments;
pub(crate) use compiler::Compiler;
pub(crate) use description::{Description, Direction, Port, Variable};
pub(crate) use diagnostics::whole_path;
pub(crate) use files::{hash_file, lock_folder};
pub(crate) use options::DesignOptions;
pub(crate) use verilator::Verilator;

use crate::error::Result;
use generated::Generated;
use runtime::Runtime;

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
    let mut description = cones::describe(&run.elaborate()?, arguments.internals)?;
    run.generate()?;
    let generated = Generated::adapt(scratch, &description)?;
    description.sources = generated.files_read(run.root())?;

    let runtime = Runtime::prepare(tools, run.root(), runtimes, on_build)?;
    on_build("compiling the design");
    let mut objects = vec![runtime.compile_design(scratch)?, runtime.object()];
    for (index, source) in arguments.foreign_sources.iter().enumerate() {
        let object = scratch.join(format!("foreign{index}.o"));
        description.sources.extend(runtime.compile_foreign(source, &arguments.compiler_flags, &object)?);
        objects.push(object);
    }
    description.sources.extend(arguments.lists.iter().cloned());
    description.sources.sort();
    description.sources.dedup();
    Ok(Compiled { description, objects })
}

/// Ports and cones alone, which need no C++ compiler.
#[cfg(test)]
pub(crate) fn describe(options: &DesignOptions, scratch: &Path) -> Result<Description> {
    let (verilator, arguments) = (Verilator::find()?, Arguments::new(options)?);
    cones::describe(&verilator.start(&arguments, scratch)?.elaborate()?, options.internals)
}
