//! A compiled design, from the cache or linked into the program.

use std::path::PathBuf;
use std::sync::Arc;

use super::cache::Cache;
use super::ffi::Api;
use super::instance::Model;
use super::lines::Line;
use super::verilate::{Description, DesignOptions, Port};
use crate::error::{Code, Error, Result};

/// A design that is ready to simulate. Clones are cheap, and threads may share it.
#[derive(Clone)]
pub(crate) struct Design {
    pub(super) api: Api,
    pub(super) description: Arc<Description>,
    /// Those of the description, and then those that were added.
    pub(super) ports: Arc<Vec<Port>>,
    pub(super) lines: Vec<Line>,
    pub(super) plusargs: Vec<String>,
    sources: Arc<[PathBuf]>,
}

impl Design {
    pub(super) fn new(api: Api, description: Description) -> Self {
        let pattern =
            |name: &String| name.split('*').map(glob::Pattern::escape).collect::<Vec<_>>().join("*");
        let data = description.data_files.iter().filter_map(|name| glob::glob(&pattern(name)).ok());
        let sources = description.sources.iter().cloned().chain(data.flatten().flatten()).collect();
        let ports = Arc::new(description.ports.clone());
        Self {
            api,
            description: Arc::new(description),
            ports,
            lines: Vec::new(),
            plusargs: Vec::new(),
            sources,
        }
    }

    /// Loads a design from the cache, building it first if it is not there or anything it is made from
    /// has changed. `on_build` hears of each stage of a build.
    pub fn build(options: &DesignOptions, on_build: &dyn Fn(&str)) -> Result<Self> {
        Cache::of_user()?.design(options, on_build)
    }

    /// The design that `DUT` named when this program was built.
    #[cfg(linked_design)]
    pub fn linked() -> Option<Result<Self>> {
        let description = serde_json::from_str(include_str!(concat!(env!("OUT_DIR"), "/design.json")))
            .map_err(|cause| Error::new(Code::Verilator, format!("cannot read the linked design: {cause}")));
        Some(description.and_then(|description: Description| {
            // Cargo cannot watch for a file that does not exist yet.
            let base = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
            match description.searches.iter().find_map(|search| search.newcomer(base)) {
                None => Ok(Self::new(Api::linked(), description)),
                Some(file) => {
                    let message =
                        format!("{} is new, and may replace a file of the linked design", file.display());
                    Err(Error::new(Code::Verilator, message)
                        .note("touch a source of the design to rebuild it"))
                }
            }
        }))
    }

    /// The design that `DUT` named when this program was built.
    #[cfg(not(linked_design))]
    pub fn linked() -> Option<Result<Self>> {
        None
    }

    /// The name of the top module.
    pub fn top(&self) -> &str {
        &self.description.top
    }

    /// The real ports in the order of their declarations, then their fields, then what was added.
    pub fn ports(&self) -> &[Port] {
        &self.ports
    }

    /// The signals through which an input reaches an output with no register between, both ends included.
    pub fn path(&self, input: usize, output: usize) -> Vec<String> {
        let (from, to) = (&self.ports()[input], &self.ports()[output]);
        (self.description.logic.path(from, to))
            .map(|between| [&from.name].into_iter().chain(between).chain([&to.name]).cloned().collect())
            .unwrap_or_default()
    }

    /// Sets what `$value$plusargs` and `$test$plusargs` find, in the models that are made from now on.
    pub fn set_plusargs(&mut self, texts: &[String]) -> Result<()> {
        let plusarg = |text: &String| match text.strip_prefix('+').unwrap_or(text) {
            own if own.starts_with("verilator+") => Err(Error::new(
                Code::Verilator,
                format!("--plusarg {text}: that is for Verilator, not for the design"),
            )
            .note("--seed, --random-init and --no-assert steer Verilator's runtime")),
            own => Ok(format!("+{own}")),
        };
        self.plusargs = texts.iter().map(plusarg).collect::<Result<_>>()?;
        Ok(())
    }

    /// What the user should know about the build and the cones.
    pub fn warnings(&self) -> &[String] {
        &self.description.warnings
    }

    /// Every file of the user's that the build read, or that the design may read as it runs.
    pub fn sources(&self) -> &[PathBuf] {
        &self.sources
    }

    /// A model in its power-on state with every input at 0, not yet evaluated. `seed` sets `$random` and
    /// any random initial values. `places` has the first word of each port,
    /// among at least `words` words.
    /// `output` gets what the design prints, and must not panic.
    pub fn instantiate(
        &self,
        seed: u64,
        places: &[usize],
        words: usize,
        output: Box<dyn FnMut(&str)>,
    ) -> Result<Model> {
        Model::new(self, seed, places, words, output)
    }
}
