//! `protolang check`

use std::path::PathBuf;

use super::flags::Allowance;
use super::terminal::Terminal;
use crate::check::{LIBRARY, Spec};
use crate::error::{Result, Source};
use crate::text::counted;
use crate::{files, script};

#[derive(clap::Args)]
pub struct Args {
    /// Spec files, read as one [default: the built-in buses]
    #[arg(value_name = "SPEC")]
    specs: Vec<PathBuf>,
    /// The same as SPEC
    #[arg(short, long, value_name = "SPEC")]
    protocol: Vec<PathBuf>,
    /// A trace to check against them
    #[arg(short, long)]
    trace: Option<PathBuf>,
    /// Relax a check
    #[arg(long, value_name = "CHECK")]
    allow: Vec<Allowance>,
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    let paths = [args.specs, args.protocol].concat();
    files::warn_of_empty(paths.iter().chain(&args.trace), &terminal.notify());
    let spec = match paths.is_empty() {
        true => Spec::new(
            &LIBRARY.iter().map(|&(name, text)| Source::new(name, text)).collect::<Vec<_>>(),
            false,
        )?,
        false => Spec::load(&paths, args.allow.contains(&Allowance::IllFormed))?,
    };
    let shapes = spec.shapes();
    let own: Vec<_> = shapes.iter().filter(|shape| shape.is_touched_by_user()).collect();
    let mut checked = counted(own.len(), "interface");
    if let Some(path) = &args.trace {
        let interfaces = own
            .iter()
            .map(|shape| Ok((shape.sample()?, shape.has_width_parameters())))
            .collect::<Result<Vec<_>>>()?;
        checked += &format!(" and {}", counted(script::check_trace(path, &interfaces)?, "call"));
    }
    terminal.notify().note(format!("no errors in {checked}"));
    Ok(())
}
