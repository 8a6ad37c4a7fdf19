//! The groups of flags that several commands share.

use std::path::PathBuf;
use std::sync::Arc;

use super::rules::RuleFlags;
use crate::bind::{Port, Request};
use crate::coverage::{self, Tally};
use crate::error::Result;
use crate::job::{self, Binding};
use crate::model::{Design, DesignOptions};
use crate::notice::Notify;
use crate::text::shell_word;
use crate::{drive, files};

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
    /// Bind the built-in buses, with their resets, beside what -p and --bind give
    #[arg(long)]
    pub buses: bool,
    /// Leave a port that is found unbound
    #[arg(long, value_name = "PORT")]
    pub leave: Vec<String>,
    /// Bind one pin to a signal, a slice, `!` either, a constant, or `none`
    #[arg(long, value_name = "[PORT.]PIN=SOURCE")]
    pub map: Vec<String>,
    /// Set a parameter of an interface
    #[arg(long, value_name = "[PORT.]NAME=VALUE")]
    pub set: Vec<String>,
    /// A clock, and in a design its period, as in m_clk=3.3ns [default: all that are found, at 10 ns]
    #[arg(long, value_name = "SIGNAL[=PERIOD]")]
    pub clock: Vec<String>,
    /// A reset that is active high
    #[arg(long, value_name = "SIGNAL")]
    pub reset: Vec<String>,
    /// A reset that is active low
    #[arg(long, value_name = "SIGNAL")]
    pub reset_low: Vec<String>,
    /// Relax a check
    #[arg(long, value_name = "CHECK")]
    pub allow: Vec<Allowance>,
    #[command(flatten)]
    rules: RuleFlags,
}

impl BindingFlags {
    pub fn binding(&self) -> Binding {
        let BindingFlags { protocol, bind, buses, leave, map, set, clock, reset, reset_low, allow, rules } =
            self.clone();
        let request = Request {
            binds: bind,
            has_buses: buses,
            leaves: leave,
            maps: map,
            settings: set,
            clocks: clock,
            resets: reset,
            low_resets: reset_low,
            ..Request::default()
        };
        Binding {
            specs: protocol,
            allows_ill_formed: allow.contains(&Allowance::IllFormed),
            request,
            rules: rules.options(),
            ..Binding::default()
        }
    }

    pub fn given(&self) -> Vec<(&'static str, Vec<String>)> {
        let allowed = self
            .allow
            .iter()
            .filter_map(clap::ValueEnum::to_possible_value)
            .map(|it| it.get_name().to_string());
        let own = [
            ("protocol", texts(&self.protocol)),
            ("bind", self.bind.clone()),
            ("map", self.map.clone()),
            ("set", self.set.clone()),
            ("leave", self.leave.clone()),
            ("clock", self.clock.clone()),
            ("reset", self.reset.clone()),
            ("reset-low", self.reset_low.clone()),
            ("allow", allowed.collect()),
        ];
        own.into_iter().chain(self.rules.given()).collect()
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
    /// Check and print a bus inside the design
    #[arg(long, value_name = "[NAME=]PATH:INTERFACE")]
    pub watch: Vec<String>,
    /// Pass +TEXT to the design
    #[arg(long, value_name = "TEXT")]
    pub plusarg: Vec<String>,
    /// Write the run as an FST waveform, also when it fails
    #[arg(long, value_name = "FILE")]
    pub fst: Option<PathBuf>,
    /// Add the design's internal signals to the waveform
    #[arg(long)]
    pub fst_all: bool,
    /// Write the design's lines and toggles and the spec's branches as lcov, also when the run fails
    #[arg(long, value_name = "FILE")]
    pub coverage: Option<PathBuf>,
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
            internals: self.fst_all || !self.watch.is_empty(),
            coverage: self.coverage.is_some(),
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
        if let Some(path) = &self.coverage {
            coverage::check_replaceable(path).and_then(|()| files::check_writable(path))?;
        }
        let mut binding = flags.binding();
        binding.request.ties.clone_from(&self.tie);
        binding.request.watches.clone_from(&self.watch);
        binding.plusargs.clone_from(&self.plusarg);
        let (design, ports, bound) = job::prepare(&self.design_options(design), &binding, notify)?;
        let options = drive::Options {
            seed: self.seed,
            has_exact_cones: flags.allow.contains(&Allowance::CombDependency),
            fst: self.fst.clone(),
            coverage: self.coverage.as_deref().map(Tally::new).transpose()?,
            interrupt: crate::interrupt::SIGNALLED.clone(),
            records_inner: self.fst_all,
            ..bound
        };
        Ok((design, ports, options))
    }

    /// The words, quoted for a shell, that make another command build and bind the design as this one does.
    pub fn words(&self, design: &DesignFlags, binding: &BindingFlags) -> Vec<String> {
        let own =
            vec![("tie", self.tie.clone()), ("watch", self.watch.clone()), ("plusarg", self.plusarg.clone())];
        let mut words = Vec::new();
        for (flag, values) in [design.given(), binding.given(), own].concat() {
            let joint = |value: &String| if value.starts_with('-') { '=' } else { ' ' };
            words.extend(values.iter().map(|value| format!("--{flag}{}{}", joint(value), shell_word(value))));
        }
        let switches = [
            ("--buses", binding.buses),
            ("--strict", binding.rules.options().is_strict),
            ("--random-init", self.random_init),
            ("--no-assert", self.no_assert),
        ];
        words.extend(switches.iter().filter(|(_, is_set)| *is_set).map(|(switch, _)| switch.to_string()));
        words
    }
}
