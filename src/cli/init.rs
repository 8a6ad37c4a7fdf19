//! `protolang init`

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::flags::DesignFlags;
use super::terminal::Terminal;
use crate::error::{Code, Error, Result};
use crate::files::create_parent;
use crate::job;
use crate::suite::starter;

#[derive(clap::Args)]
pub struct Args {
    /// The same as --verilator FILE...
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    design: DesignFlags,
}

pub fn run(mut args: Args, terminal: &Terminal) -> Result<()> {
    args.design.verilator.append(&mut args.files);
    let notify = terminal.notify();
    let design = job::build_design(&args.design.options(), &notify)?;
    let files = starter::files(&design, &args.design.given(), &notify)?;
    // The files refer to one another, so either all are written or none.
    if let Some((path, _)) = files.iter().find(|(path, _)| fs::symlink_metadata(path).is_ok()) {
        let error = Error::new(Code::Io, format!("{path} exists already, and `init` overwrites nothing"));
        return Err(error.note("nothing was written; move it away, or run `init` in another folder"));
    }
    for (path, text) in &files {
        let path = Path::new(path);
        create_parent(path)?;
        File::create_new(path)
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|cause| Error::io("write", path, cause))?;
    }
    terminal.print(&files.iter().map(|(path, _)| format!("wrote {path}\n")).collect::<String>())?;
    notify.note("run them with `protolang test`");
    Ok(())
}
