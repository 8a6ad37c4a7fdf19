//! The groups of flags that several commands share.

use std::path::PathBuf;
use std::sync::Arc;

use crate::bind::{Port, Request};
use crate::drive;
use crate::error::Result;
use crate::job::{self, Binding};
use crate::model::{Design, DesignOptions};
use crate::notice::Notify;

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Design")]
pub struct DesignFlags {
    /// Verilog or SystemVerilog files
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub verilator: Vec<PathBuf>,
    /// A file that lists sources and flags, as Verilator reads it
    #[arg(short = 'f', long, value_name = "LIST")]
    pub file_list: Vec<PathBuf>,
    /// The top module [default: the only one that nothing instantiates]
    #[arg(long, value_name = "MODULE")]
    pub top: Option<String>,
    /// A folder in which to look for includes and modules
    #[arg(short = 'I', long, value_name = "DIR")]
    pub include: Vec<PathBuf>,
    /// Define a preprocessor macro
    #[arg(short = 'D', long, value_name = "NAME[=VALUE]")]
    pub define: Vec<String>,
    /// Set a parameter of the top module
    #[arg(short = 'G', long, value_name = "NAME=VALUE")]
    pub parameter: Vec<String>,
    /// Pass one more argument to Verilator
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    pub verilator_arg: Vec<String>,
}

impl DesignFlags {
    pub fn options(&self) -> DesignOptions {
        DesignOptions {
            files: self.verilator.clone(),
            lists: self.file_list.clone(),
            top: self.top.clone(),
            includes: self.include.clone(),
            defines: self.define.clone(),
            parameters: self.parameter.clone(),
            verilator_args: self.verilator_arg.clone(),
            ..DesignOptions::default()
        }
    }

    /// Each flag that was given, by its long name, with its values.
    pub fn given(&self) -> Vec<(&'static str, Vec<String>)> {
        let mut flags = vec![
            ("verilator", texts(&self.verilator)),
            ("file-list", texts(&self.file_list)),
            ("top", self.top.iter().cloned().collect()),
            ("include", texts(&self.include)),
            ("define", self.define.clone()),
            ("parameter", self.parameter.clone()),
            ("verilator-arg", self.verilator_arg.clone()),
        ];
        flags.retain(|(_, values)| !values.is_empty());
        flags
    }
}

fn texts(paths: &[PathBuf]) -> Vec<String> {
    paths.iter().map(|path| path.display().to_string()).collect()
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Allowance {
    /// Replace the structural combinational rules with the exact one
    CombDependency,
    /// Leave misplaced forks and missing steps to be caught at run time
    IllFormed,
}

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Binding")]
pub struct BindingFlags {
    /// A spec file [default: the built-in buses]
    #[arg(short, long, value_name = "SPEC")]
    pub protocol: Vec<PathBuf>,
    /// Bind an interface to the signals at a scope or name prefix
    #[arg(long, value_name = "[NAME=]PATH:INTERFACE")]
    pub bind: Vec<String>,
    /// Bind one pin to a signal of another name
    #[arg(long, value_name = "[NAME.]PIN=SIGNAL")]
    pub map: Vec<String>,
    /// Leave a port that is found unbound
    #[arg(long, value_name = "PORT")]
    pub leave: Vec<String>,
    /// The clock; a design's several clocks run in step if each is named
    #[arg(long, value_name = "SIGNAL")]
    pub clock: Vec<String>,
    /// A reset that is active high
    #[arg(long, value_name = "SIGNAL", conflicts_with = "reset_low")]
    pub reset: Option<String>,
    /// A reset that is active low
    #[arg(long, value_name = "SIGNAL")]
    pub reset_low: Option<String>,
    /// Relax a check
    #[arg(long, value_name = "CHECK")]
    pub allow: Vec<Allowance>,
}

impl BindingFlags {
    pub fn binding(&self) -> Binding {
        let BindingFlags { protocol, bind, map, leave, clock, reset, reset_low, allow } = self.clone();
        let request = Request {
            binds: bind,
            maps: map,
            leaves: leave,
            clocks: clock,
            reset,
            reset_low,
            ..Request::default()
        };
        Binding { specs: protocol, allows_ill_formed: allow.contains(&Allowance::IllFormed), request }
    }

    pub fn given(&self) -> Vec<(&'static str, Vec<String>)> {
        let allowed = self
            .allow
            .iter()
            .filter_map(clap::ValueEnum::to_possible_value)
            .map(|it| it.get_name().to_string());
        vec![
            ("protocol", texts(&self.protocol)),
            ("bind", self.bind.clone()),
            ("map", self.map.clone()),
            ("leave", self.leave.clone()),
            ("clock", self.clock.clone()),
            ("reset", self.reset.iter().cloned().collect()),
            ("reset-low", self.reset_low.iter().cloned().collect()),
            ("allow", allowed.collect()),
        ]
    }
}

/// The flags of any run of a design.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Run")]
pub struct RunFlags {
    /// The seed of everything random; the same seed gives the same run
    #[arg(long, value_name = "N", default_value_t = drive::DEFAULT_SEED)]
    pub seed: u64,
    /// Hold an input that nothing binds at a value other than 0
    #[arg(long, value_name = "PORT=VALUE")]
    pub tie: Vec<String>,
    /// Write the run as an FST waveform, also when it fails
    #[arg(long, value_name = "FILE")]
    pub fst: Option<PathBuf>,
    /// Add the design's internal signals to the waveform
    #[arg(long)]
    pub fst_all: bool,
    /// Start registers and memories at random values, not at 0
    #[arg(long)]
    pub random_init: bool,
    /// Turn off the design's own assertions
    #[arg(long)]
    pub no_assert: bool,
}

impl RunFlags {
    pub fn design_options(&self, design: &DesignFlags) -> DesignOptions {
        DesignOptions {
            no_assert: self.no_assert,
            random_init: self.random_init,
            internals: self.fst_all,
            ..design.options()
        }
    }

    /// Builds the design and binds it. The options are those that these flags and binding decide.
    pub fn prepare(
        &self,
        design: &DesignFlags,
        flags: &BindingFlags,
        notify: &Notify,
    ) -> Result<(Design, Arc<[Port]>, drive::Options)> {
        let mut binding = flags.binding();
        binding.request.ties.clone_from(&self.tie);
        let (design, ports, bound) = job::prepare(&self.design_options(design), &binding, notify)?;
        let options = drive::Options {
            seed: self.seed,
            has_exact_cones: flags.allow.contains(&Allowance::CombDependency),
            fst: self.fst.clone(),
            interrupt: crate::interrupt::SIGNALLED.clone(),
            ..bound
        };
        Ok((design, ports, options))
    }

    pub fn options(&self, binding: &BindingFlags, design: &Design, ports: &[Port]) -> Result<drive::Options> {
        Ok(drive::Options {
            seed: self.seed,
            has_exact_cones: binding.allow.contains(&Allowance::CombDependency),
            ties: job::ties(&self.tie, design, ports)?,
            fst: self.fst.clone(),
            interrupt: crate::interrupt::SIGNALLED.clone(),
            ..drive::Options::default()
        })
    }
}
