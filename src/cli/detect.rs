//! `protolang detect`

use std::path::PathBuf;

use super::flags::DesignFlags;
use super::terminal::Terminal;
use crate::bind::{self, Catalog, Detected, Role};
use crate::error::Result;
use crate::job;
use crate::text::quoted;
use crate::wave::{Reader, Waveform};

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
    /// Which code reads the waveform
    #[arg(long, default_value = "own", conflicts_with_all = ["verilator", "file_list"])]
    reader: Reader,
    #[command(flatten)]
    design: DesignFlags,
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    let detected = match &args.wave {
        Some(path) => bind::detect(&mut Catalog::of_waveform(&mut Waveform::open_with(path, args.reader)?))?,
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
    let lacks = if port.missing.is_empty() {
        String::new()
    } else {
        format!(", a near miss: it lacks {}", quoted(&port.missing))
    };
    let problems: String = port.problems.iter().take(3).map(|problem| format!("  {problem}\n")).collect();
    let flags = port.flags.as_ref().map_or(String::new(), |flags| format!("  {flags}\n"));
    let role = if port.role == Some(Role::Answered) { ", answered" } else { "" };
    format!("{}: {}{role}{lacks}\n{problems}{flags}", port.name, port.interface)
}
