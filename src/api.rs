//! The public Rust API: drive a design, or reconstruct a waveform, from a `cargo test`.
//!
//! It is kept small on purpose. Options take the same text as the command's flags do.

use std::path::PathBuf;

use crate::error::{Result, Source};
use crate::job::{self, Binding};
use crate::matcher::Record;
use crate::model::DesignOptions;
use crate::notice::{Notice, Notify};
use crate::values::Transaction;
use crate::{drive, reconstruct, script};

/// Warnings and what the design prints go to stderr, where the test harness captures them.
fn notify() -> Notify {
    Notify::new(|notice| match notice {
        Notice::Warning(text) => eprintln!("warning: {text}"),
        Notice::Design(text) => eprint!("{text}"),
        _ => {}
    })
}

macro_rules! binding_options {
    () => {
        /// Adds a spec file, as `-p` does.
        pub fn spec(mut self, path: impl Into<PathBuf>) -> Self {
            self.binding.specs.push(path.into());
            self
        }

        /// Binds a port, as `--bind [NAME=]PATH:INTERFACE` does.
        pub fn bind(mut self, binding: impl Into<String>) -> Self {
            self.binding.request.binds.push(binding.into());
            self
        }

        /// Binds one pin, as `--map [PORT.]PIN=SOURCE` does.
        pub fn map(mut self, map: impl Into<String>) -> Self {
            self.binding.request.maps.push(map.into());
            self
        }

        /// Leaves a port that is found unbound, as `--leave` does.
        pub fn leave(mut self, port: impl Into<String>) -> Self {
            self.binding.request.leaves.push(port.into());
            self
        }

        /// Names a clock, as `--clock SIGNAL[=PERIOD]` does.
        pub fn clock(mut self, signal: impl Into<String>) -> Self {
            self.binding.request.clocks.push(signal.into());
            self
        }

        /// Names a reset that is active high, as `--reset` does, in place of any earlier reset.
        pub fn reset(mut self, signal: impl Into<String>) -> Self {
            (self.binding.request.resets, self.binding.request.low_resets) =
                (vec![signal.into()], Vec::new());
            self
        }

        /// Names a reset that is active low, as `--reset-low` does, in place of any earlier reset.
        pub fn reset_low(mut self, signal: impl Into<String>) -> Self {
            (self.binding.request.low_resets, self.binding.request.resets) =
                (vec![signal.into()], Vec::new());
            self
        }
    };
}

/// Drives a Verilog design through Verilator, as `protolang drive` does.
#[derive(Debug, Clone)]
#[must_use]
pub struct Drive {
    design: DesignOptions,
    binding: Binding,
    seed: u64,
    stall: u8,
    fst: Option<PathBuf>,
}

impl Drive {
    /// A design made of these Verilog or SystemVerilog files.
    pub fn new<P: Into<PathBuf>>(files: impl IntoIterator<Item = P>) -> Self {
        let design =
            DesignOptions { files: files.into_iter().map(Into::into).collect(), ..Default::default() };
        Self { design, binding: Binding::default(), seed: drive::DEFAULT_SEED, stall: 0, fst: None }
    }

    binding_options!();

    /// Names the top module, as `--top` does.
    pub fn top(mut self, module: impl Into<String>) -> Self {
        self.design.top = Some(module.into());
        self
    }

    /// Passes an argument to Verilator, such as `-GWIDTH=64`.
    pub fn verilator_arg(mut self, argument: impl Into<String>) -> Self {
        self.design.verilator_args.push(argument.into());
        self
    }

    /// Sets the seed of don't-cares and stalls.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Makes each channel idle or hold off this share of the time, up to 99 percent.
    pub fn stall(mut self, percent: u8) -> Self {
        self.stall = percent.min(99);
        self
    }

    /// Writes the run to an FST file, also when it fails.
    pub fn fst(mut self, path: impl Into<PathBuf>) -> Self {
        self.fst = Some(path.into());
        self
    }

    /// Runs `trace`, the text of a `.tx` file, on a fresh design, and returns its transactions.
    pub fn run(&self, trace: &str) -> Result<Vec<Transaction>> {
        let (design, ports, bound) = job::prepare(&self.design, &self.binding, &notify())?;
        let options = drive::Options { seed: self.seed, stall: self.stall, fst: self.fst.clone(), ..bound };
        let inputs = design.sources().iter().chain(&self.binding.specs);
        crate::files::keep_apart(&self.fst, inputs)?;
        let script = script::read_for_design(
            &Source::new("trace", trace),
            &ports,
            &drive::target(&design, &ports, &options),
        )?;
        let mut transactions = Vec::new();
        let mut collect = |record: &Record| {
            transactions.push(Transaction::new(record, &ports));
            Ok(())
        };
        drive::drive(&design, &ports, &script, &options, Some(&mut collect), &notify())?.verdict?;
        Ok(transactions)
    }
}

/// Finds the transactions in an FST, VCD or GHW file, as `protolang reconstruct` does.
#[derive(Debug, Clone)]
#[must_use]
pub struct Reconstruct {
    waveform: PathBuf,
    binding: Binding,
}

impl Reconstruct {
    /// The waveform in this file.
    pub fn new(waveform: impl Into<PathBuf>) -> Self {
        Self { waveform: waveform.into(), binding: Binding::default() }
    }

    binding_options!();

    /// Returns all its transactions, in order of start within each port.
    pub fn run(&self) -> Result<Vec<Transaction>> {
        let mut transactions = Vec::new();
        self.for_each(|transaction| transactions.push(transaction)).map(|()| transactions)
    }

    /// Streams its transactions, in flat memory. Those before an error are given too.
    pub fn for_each(&self, mut take: impl FnMut(Transaction)) -> Result<()> {
        let (mut waveform, ports) = job::bind_waveform(&self.waveform, &self.binding, &notify())?;
        let mut listener = |record: &Record| {
            take(Transaction::new(record, &ports));
            Ok(())
        };
        reconstruct::reconstruct(
            &mut waveform,
            &ports,
            &reconstruct::Options::default(),
            &mut listener,
            &notify(),
        )
    }
}
