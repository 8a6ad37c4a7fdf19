//! Runs a simulator in a scratch folder, and `protolang` on what it wrote.

use std::process::Command;

use crate::common::{Run, Scratch, binary, repository};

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

    /// A folder in which `wave.vcd` holds `text`.
    pub fn written(text: &str) -> Self {
        let folder = Scratch::new();
        folder.write("wave.vcd", text);
        Self(folder)
    }

    /// Simulates a module `tb` with this `body` for ten cycles of its `clk`, which its `cycle` counts.
    pub fn bench(body: &str, modules: &str) -> Self {
        let simulation = Self(Scratch::new());
        let timing = r#"reg clk = 0; always #5 clk = !clk; reg [7:0] cycle = 0; always @(posedge clk) cycle <= cycle + 1;
            initial begin $dumpfile("wave.vcd"); $dumpvars; #100 $finish; end"#;
        simulation.0.write("tb.sv", format!("module tb; {timing}\n{body}\nendmodule\n{modules}"));
        simulation.tool("iverilog -g2012 -s tb -o sim tb.sv");
        simulation.tool("vvp sim");
        simulation
    }

    pub fn reconstruct(&self, flags: &str) -> Run {
        self.protolang(&format!("reconstruct wave.vcd --format jsonl {flags}"))
    }

    #[track_caller]
    pub fn tool(&self, line: &str) {
        let words: Vec<_> = line.split_whitespace().collect();
        Run::of(Command::new(words[0]).args(&words[1..]).current_dir(self.0.path(""))).passes();
    }

    pub fn protolang(&self, line: &str) -> Run {
        self.0.run(line.split_whitespace())
    }

    /// Runs a line of `bash`, in which `$PROTOLANG` is the binary.
    pub fn shell(&self, line: &str) -> Run {
        let mut bash = Command::new("bash");
        bash.args(["-c", line]).env("PROTOLANG", binary());
        Run::of(bash.current_dir(self.0.path("")))
    }

    pub fn link(&self, wave: &str, flags: &str) -> Run {
        self.protolang(&format!("reconstruct {wave} -p link.prot --format jsonl {flags}"))
    }
}

/// The finished frames of streams, each like `port:0x1,0x2`.
pub fn frames(run: &Run) -> Vec<String> {
    let describe = |call: &serde_json::Value| format!("{}:{}", call["port"], call["args"]["data"]);
    run.passes().finished().iter().map(|call| describe(call).replace(['"', '[', ']'], "")).collect()
}

/// Each transaction as in [`SENT`]. One that was cut off has no last cycle.
pub fn sends(run: &Run) -> Vec<String> {
    let describe =
        |call: &serde_json::Value| format!("{} {}..{}", call["args"]["data"], call["start"], call["end"]);
    run.records().iter().map(|call| describe(call).replace('"', "").replace("..null", "..")).collect()
}
