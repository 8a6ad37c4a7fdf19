//! The rule that no output overwrites an input, or another output.

use std::path::{Path, PathBuf};

use crate::error::{Code, Error, Result};

/// Fails if one of `outputs` is one of `inputs`, by any name, or if two outputs are one file.
pub fn keep_apart<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let (outputs, inputs): (Vec<_>, Vec<_>) = (outputs.into_iter().collect(), inputs.into_iter().collect());
    for (index, output) in outputs.iter().enumerate().filter(|(_, path)| path.is_file() || !path.exists()) {
        let refuse = |what: &str| {
            Err(Error::new(Code::Io, format!("refusing to write {}: it is {what}", output.display())))
        };
        if inputs.iter().any(|input| input.is_file() && is_same(output, input)) {
            return refuse("an input of this command");
        }
        if outputs[..index].iter().any(|other| is_same(output, other)) {
            return refuse("named for two outputs");
        }
    }
    Ok(())
}

fn is_same(one: &Path, other: &Path) -> bool {
    let place = |path: &Path| {
        Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    match one.is_file() && other.is_file() {
        true => same_file::is_same_file(one, other).unwrap_or(false),
        false => place(one).is_some() && place(one) == place(other),
    }
}
