//! The files of a run: checks that are made before it starts, and the folders of its outputs.

use std::collections::HashSet;
use std::fs::{self, OpenOptions};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::error::{Code, Error, Result};
use crate::notice::Notify;

/// As many links as Linux follows in one path.
const MOST_LINKS: usize = 40;

/// The `protolang` command, where this process is another program, such as Python.
pub static PROGRAM: OnceLock<PathBuf> = OnceLock::new();

/// What to run for another `protolang`.
pub fn program() -> std::io::Result<PathBuf> {
    PROGRAM.get().cloned().map_or_else(std::env::current_exe, Ok)
}

/// What all names of one file have in common.
#[derive(PartialEq, Eq, Hash)]
pub enum Identity {
    /// The device and the inode.
    File(u64, u64),
    /// Where a file that does not exist would be made.
    Absent(PathBuf),
}

impl Identity {
    /// `None` for what cannot be overwritten, such as a pipe.
    pub fn of(path: &Path) -> Option<Self> {
        if let Ok(facts) = path.metadata() {
            return facts.is_file().then(|| Self::File(facts.dev(), facts.ino()));
        }
        let path = std::path::absolute(link_target(path)).ok()?;
        let folder = path.parent()?;
        Some(Self::Absent(folder.canonicalize().unwrap_or(folder.to_owned()).join(path.file_name()?)))
    }
}

/// `what` completes "it is ...".
pub fn refusal(output: &Path, what: &str) -> Error {
    Error::new(Code::Io, format!("refusing to write {}: it is {what}", output.display()))
}

/// Fails if one of `outputs` is one of `inputs`, by any name, or if two outputs are one file.
pub fn keep_apart<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let outputs: Vec<_> = outputs.into_iter().filter_map(|path| Some((path, Identity::of(path)?))).collect();
    if outputs.is_empty() {
        return Ok(());
    }
    let inputs: HashSet<_> =
        inputs.into_iter().filter(|path| path.exists()).filter_map(|path| Identity::of(path)).collect();
    let mut written = HashSet::new();
    for (output, identity) in outputs {
        if inputs.contains(&identity) {
            return Err(refusal(output, "an input of this command"));
        } else if !written.insert(identity) {
            return Err(refusal(output, "named for two outputs"));
        }
    }
    Ok(())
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

/// Makes the folder that `path` is to be in.
pub fn create_parent(path: &Path) -> Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all).map_err(|cause| Error::io("create", path, cause))
}

/// An empty spec or trace is valid, and checks nothing. Most likely whatever should have written it failed.
pub fn warn_of_empty<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>, notify: &Notify) {
    let is_empty = |path: &&PathBuf| path.metadata().is_ok_and(|file| file.is_file() && file.len() == 0);
    inputs.into_iter().filter(is_empty).for_each(|path| notify.warn(format!("{} is empty", path.display())));
}
