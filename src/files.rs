//! Checks on the files of a run, made before it starts.

use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};

use crate::error::{Code, Error, Result};
use crate::notice::Notify;

/// As many links as Linux follows in one path.
const MOST_LINKS: usize = 40;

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
        let path = link_target(path);
        Some(std::path::absolute(&path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    match one.is_file() && other.is_file() {
        true => same_file::is_same_file(one, other).unwrap_or(false),
        false => place(one).is_some() && place(one) == place(other),
    }
}

/// The file that writing to `path` would make. `canonicalize` needs it to exist already.
fn link_target(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last().unwrap_or_default()
}

/// Fails now for an output that would fail only after a long run. It leaves the file as it was.
pub fn check_writable(path: &Path) -> Result<()> {
    let target = link_target(path);
    let result = match path.exists() {
        // Opening a pipe and closing it again would end its reader.
        true if !path.is_file() && !path.is_dir() => Ok(()),
        true => OpenOptions::new().write(true).open(path).map(drop),
        false => fs::File::create_new(&target).and_then(|_| fs::remove_file(&target)),
    };
    result.map_err(|cause| Error::io("create", path, cause))
}

/// An empty spec or trace is valid, and checks nothing. Most likely whatever should have written it failed.
pub fn warn_of_empty<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>, notify: &Notify) {
    let is_empty = |path: &&PathBuf| path.metadata().is_ok_and(|file| file.is_file() && file.len() == 0);
    inputs.into_iter().filter(is_empty).for_each(|path| notify.warn(format!("{} is empty", path.display())));
}
