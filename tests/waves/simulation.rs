//! Runs a simulator in a scratch folder, and `protolang` on what it wrote.

use std::process::Command;

use crate::common::{Run, Scratch, repository};

/// What the link designs send: the byte, and its first and last cycle.
pub const SENT: [&str; 4] = ["0x11 3..3", "0x22 4..6", "0x33 8..8", "0x44 9..10"];

pub struct Simulation(pub Scratch);

impl Simulation {
    /// A folder that holds `design` and `link.prot`.
    pub fn of(design: &str) -> Self {
        let folder = Scratch::new();
        for name in [design, "link.prot"] {
            folder.write(name, std::fs::read(repository(&format!("tests/hdl/waves/{name}"))).unwrap());
        }
        Self(folder)
    }

    pub fn icarus(design: &str, arguments: &str) -> Self {
        let simulation = Self::of(design);
        simulation.tool(&format!("iverilog -g2012 -o sim {design}"));
        simulation.tool(&format!("vvp sim {arguments}"));
        simulation
    }

    #[track_caller]
    pub fn tool(&self, line: &str) {
        let words: Vec<_> = line.split_whitespace().collect();
        Run::of(Command::new(words[0]).args(&words[1..]).current_dir(self.0.path(""))).passes();
    }

    pub fn protolang(&self, line: &str) -> Run {
        self.0.run(line.split_whitespace())
    }

    pub fn link(&self, wave: &str, flags: &str) -> Run {
        self.protolang(&format!("reconstruct {wave} -p link.prot --format jsonl {flags}"))
    }
}

/// Each transaction as in [`SENT`]. One that was cut off has no last cycle.
pub fn sends(run: &Run) -> Vec<String> {
    let describe =
        |call: &serde_json::Value| format!("{} {}..{}", call["args"]["data"], call["start"], call["end"]);
    run.records().iter().map(|call| describe(call).replace('"', "").replace("..null", "..")).collect()
}
