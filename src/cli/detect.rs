//! `protolang detect`

use std::path::PathBuf;

use super::flags::DesignFlags;
use super::terminal::Terminal;
use crate::bind::{self, Catalog, Detected, Role};
use crate::error::Result;
use crate::job;
use crate::text::{quoted, shell_word};
use crate::wave::Waveform;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(clap::Args)]
pub struct Args {
    /// An FST, VCD, gzipped VCD or GHW file
    #[arg(value_name = "WAVE", conflicts_with_all = ["verilator", "file_list"], required_unless_present_any = ["verilator", "file_list"])]
    wave: Option<PathBuf>,
    /// How to print the ports
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    design: DesignFlags,
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    let detected = match &args.wave {
        Some(path) => bind::detect(&mut Catalog::of_waveform(&mut Waveform::open(path)?))?,
        None => bind::detect(&mut Catalog::of_design(&job::build_design(
            &args.design.options(),
            &terminal.notify(),
        )?))?,
    };
    if detected.is_empty() {
        terminal.notify().note("no standard bus port was found");
    }
    terminal.print(&match args.format {
        Format::Text => detected.iter().map(describe).collect(),
        Format::Json => serde_json::to_string_pretty(&detected).unwrap_or_default() + "\n",
    })
}

fn describe(port: &Detected) -> String {
    let mut flags = format!("--bind {}", shell_word(&format!("{}:{}", port.path, port.interface)));
    flags.extend(port.clock.iter().map(|clock| format!(" --clock {}", shell_word(clock))));
    flags.extend(port.reset.iter().map(|reset| {
        format!(
            " --reset{} {}",
            if port.reset_active == Some("low") { "-low" } else { "" },
            shell_word(reset)
        )
    }));
    let lacks = if port.missing.is_empty() {
        String::new()
    } else {
        format!(", a near miss: it lacks {}", quoted(&port.missing))
    };
    let problems: String = port.problems.iter().take(3).map(|problem| format!("  {problem}\n")).collect();
    let role = if port.role == Role::Answered { ", answered" } else { "" };
    format!("{}: {}{role}{lacks}\n{problems}  {flags}\n", port.name, port.interface)
}
