//! `protolang lib`

use super::terminal::Terminal;
use crate::check::{LIBRARY, Spec};
use crate::error::{Code, Error, Result};

#[derive(clap::Args)]
pub struct Args {
    /// An interface, or the name of its file
    name: Option<String>,
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    let spec = Spec::new(&[], false)?;
    let shapes = spec.shapes();
    let Some(name) = args.name else {
        let lines = shapes
            .iter()
            .map(|shape| format!("{:<19}{:<29}{}\n", shape.name, shape.file, shape.calls().join(", ")));
        return terminal.print(&lines.collect::<String>());
    };
    let stem = name.trim_start_matches("std/").trim_end_matches(".prot");
    let file = shapes
        .iter()
        .find(|shape| shape.name.eq_ignore_ascii_case(&name))
        .map_or(format!("std/{stem}.prot"), |it| it.file.into());
    match LIBRARY.iter().find(|(own, _)| *own == file) {
        Some((_, text)) => terminal.print(text),
        None => Err(Error::new(Code::BadBinding, format!("there is no built-in interface `{name}`"))
            .suggest(&name, shapes.iter().map(|it| it.name))),
    }
}
