//! Keeps the cache within its size, by deleting the designs and runtimes that were used least recently.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use bytesize::ByteSize;

use super::verilate::{HOLD, entries};
use crate::error::{Code, Error, Result};

const VARIABLE: &str = "PROTOLANG_CACHE_SIZE";
pub(super) const DEFAULT_LIMIT: u64 = 2_000_000_000;
/// Even an empty file or folder takes room.
const LEAST_SIZE: u64 = 4096;

/// The most bytes that the user's cache may hold.
pub(super) fn limit() -> Result<u64> {
    let Some(text) = env::var_os(VARIABLE).filter(|text| !text.is_empty()) else { return Ok(DEFAULT_LIMIT) };
    text.to_string_lossy().parse().map(|size: ByteSize| size.as_u64()).map_err(|_| {
        Error::new(
            Code::Io,
            format!("{VARIABLE} is `{}`, which is no size such as 500M or 10G", text.display()),
        )
    })
}

/// Notes a use of the folder that `file` is in. On a cache that is only readable, this does nothing.
pub(super) fn touch(file: &Path) {
    let _ = File::open(file).and_then(|file| file.set_modified(SystemTime::now()));
}

/// Deletes folders in `shelves` until the rest fit `limit`, or a build holds them. Failing only wastes space.
pub(super) fn trim(shelves: &[PathBuf], limit: u64) {
    // The user may have named a folder that holds other things too.
    let is_ours = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().as_encoded_bytes();
        name.len() == 32 && name.iter().all(u8::is_ascii_hexdigit)
    };
    let mut folders: Vec<_> = shelves
        .iter()
        .flat_map(|shelf| entries(shelf))
        .filter(is_ours)
        .map(|path| (usage(&path), path))
        .collect();
    folders.sort();
    let mut total: u64 = folders.iter().map(|((_, size), _)| size).sum();
    for ((_, size), folder) in folders {
        if total > limit && evict(&folder).is_some() {
            total -= size;
        }
    }
}

/// The newest time and the total size of all that is at `path`.
fn usage(path: &Path) -> (Option<SystemTime>, u64) {
    let Ok(facts) = fs::symlink_metadata(path) else { return (None, 0) };
    let own = (facts.modified().ok(), facts.len().max(LEAST_SIZE));
    let inner = facts.is_dir().then(|| entries(path)).into_iter().flatten().map(|entry| usage(&entry));
    inner.fold(own, |all, one| (all.0.max(one.0), all.1 + one.1))
}

/// A reader that loses a file meanwhile builds it again, and one that has loaded its library keeps it.
fn evict(folder: &Path) -> Option<()> {
    let hold = folder.join(HOLD);
    let file = File::options().append(true).create(true).open(&hold).ok()?;
    fs4::FileExt::try_lock(&file).ok()?;
    if !super::verilate::is_at(&file, &hold) {
        return None;
    }
    entries(folder).filter(|path| *path != hold).for_each(|path| remove(&path));
    // This goes last, because whoever makes a new one may fill the folder again.
    remove(&hold);
    drop(file);
    let _ = fs::remove_dir(folder);
    Some(())
}

pub(super) fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}
