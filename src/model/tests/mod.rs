//! These run the real Verilator, whichever `VERILATOR` names.

mod abi;
mod arguments;
mod cache;
mod clocks;
mod cones;
mod errors;
mod simulation;
mod views;
mod wrapper;

use std::cell::RefCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::cache::Cache;
use super::verilate::{self, Description};
use super::{Design, DesignOptions, Model};
use crate::error::Result;

/// Shared with the end-to-end tests and kept between runs, because Verilator's runtime is slow to compile.
fn cache_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("target/tmp/models")
}

/// A design in a folder of its own, whose name has a space.
struct Project {
    folder: tempfile::TempDir,
    options: DesignOptions,
}

impl Project {
    fn empty() -> Self {
        Self {
            folder: tempfile::TempDir::with_prefix("a design").unwrap(),
            options: DesignOptions::default(),
        }
    }

    /// A design in one file, `top.sv`.
    fn new(verilog: &str) -> Self {
        let mut project = Self::empty();
        project.add("top.sv", verilog);
        project
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    fn add(&mut self, name: &str, text: &str) {
        self.options.files.push(self.write(name, text));
    }

    fn describe(&self) -> Result<Description> {
        verilate::describe(&self.options, tempfile::tempdir().unwrap().path())
    }

    fn build_with(&self, on_build: &dyn Fn(&str)) -> Result<Design> {
        Cache::at(&cache_folder())?.design(&self.options, on_build)
    }

    fn build(&self) -> Design {
        self.build_with(&|_| {}).unwrap_or_else(|error| panic!("{error}"))
    }
}

const MOST_WORDS: usize = 4;

/// A model whose ports go by name.
struct Bench {
    design: Design,
    model: Model,
    printed: Rc<RefCell<String>>,
}

impl Bench {
    fn new(design: &Design, seed: u64) -> Self {
        let printed = Rc::new(RefCell::new(String::new()));
        let sink = printed.clone();
        let places: Vec<_> = (0..design.ports().len()).map(|port| port * MOST_WORDS).collect();
        let model = design
            .instantiate(seed, &places, 0, Box::new(move |text| sink.borrow_mut().push_str(text)))
            .unwrap();
        Self { design: design.clone(), model, printed }
    }

    fn words(&mut self, name: &str) -> &mut [u64] {
        let port = self.design.ports().iter().position(|port| port.name == name).unwrap();
        let count = self.design.ports()[port].width.div_ceil(64) as usize;
        &mut self.model.words_mut()[port * MOST_WORDS..][..count]
    }

    fn set(&mut self, name: &str, value: u64) {
        self.words(name)[0] = value;
    }

    /// The value of a port once the design has settled.
    fn get(&mut self, name: &str) -> u64 {
        self.model.settle().unwrap();
        self.words(name)[0]
    }

    fn tick(&mut self) -> Result<(), super::Stopped> {
        [0, 1].into_iter().try_for_each(|level| {
            self.set("clk", level);
            self.model.settle()
        })
    }
}
