//! Waveforms as text: made from a table of cycles, or read from an FST by GTKWave's reader.

use std::fmt::Write;
use std::process::Command;

use super::Run;

/// The values of some signals, cycle by cycle.
#[derive(Clone)]
pub struct Table {
    /// The name and width of each signal.
    signals: Vec<(String, usize)>,
    /// Binary digits.
    cycles: Vec<Vec<String>>,
}

impl Table {
    /// `signals` is like `valid ready data:8`, where a signal with no width has one bit.
    ///
    /// Each cycle lists what is not 0 in it, like `valid data=ff`. Values are in hex, a bare name means 1, and the
    /// last mention of a signal counts.
    pub fn new(signals: &str, cycles: &[impl AsRef<str>]) -> Self {
        let declare = |signal: &str| {
            let (name, width) = signal.split_once(':').unwrap_or((signal, "1"));
            (name.to_owned(), width.parse().unwrap())
        };
        let signals: Vec<_> = signals.split_whitespace().map(declare).collect();
        let mut table = Self { cycles: vec![vec!["0".to_owned(); signals.len()]; cycles.len()], signals };
        for (cycle, values) in cycles.iter().enumerate() {
            table.set(cycle, values.as_ref());
        }
        table
    }

    /// Changes some values in one cycle. They are written as in [`Table::new`].
    pub fn set(&mut self, cycle: usize, values: &str) {
        for setting in values.split_whitespace() {
            let (name, value) = setting.split_once('=').unwrap_or((setting, "1"));
            self.set_bits(cycle, name, &format!("{:b}", u64::from_str_radix(value, 16).unwrap()));
        }
    }

    /// Changes one value to binary digits, which may include `x` and `z`.
    pub fn set_bits(&mut self, cycle: usize, name: &str, bits: &str) {
        let column = self.signals.iter().position(|signal| signal.0 == name);
        let column = column.unwrap_or_else(|| panic!("the table has no signal `{name}`"));
        self.cycles[cycle][column] = bits.to_owned();
    }

    /// A VCD with the signals and a clock `clk` in the scope `tb`. Cycle k is sampled at 10k + 5 ns.
    pub fn vcd(&self) -> String {
        let mut text = String::from("$timescale 1ns $end\n$scope module tb $end\n$var wire 1 ! clk $end\n");
        for (column, (name, width)) in self.signals.iter().enumerate() {
            writeln!(text, "$var wire {width} s{column} {name} $end").unwrap();
        }
        text += "$upscope $end\n$enddefinitions $end\n";
        for (cycle, values) in self.cycles.iter().enumerate() {
            writeln!(text, "#{}\n0!", 10 * cycle).unwrap();
            for (column, value) in values.iter().enumerate() {
                writeln!(text, "b{value} s{column}").unwrap();
            }
            writeln!(text, "#{}\n1!", 10 * cycle + 5).unwrap();
        }
        text + &format!("#{}\n0!\n", 10 * self.cycles.len())
    }
}

/// An FST as `fst2vcd` prints it, from its first scope on: before that come the date and the writer's name.
pub fn changes_in(fst: &str) -> String {
    let run = Run::of(Command::new("fst2vcd").arg(fst));
    let start = run.passes().stdout.find("$scope").expect("the waveform has no scope");
    run.stdout[start..].to_owned()
}
