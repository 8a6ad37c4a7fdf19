//! File operations whose errors name the file.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The file whose lock keeps a folder of the cache from being deleted.
pub(crate) const HOLD: &str = "hold";

/// Bytes that are not UTF-8, as in an old comment, are replaced.
pub(super) fn read_text(path: &Path) -> Result<String> {
    let bytes = fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    Ok(String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into()))
}

pub(super) fn write_text(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).map_err(|cause| Error::io("write", path, cause))
}

/// Nothing, if the folder cannot be read.
pub(crate) fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// The hash of a file's content; `None` if it cannot be read.
pub(crate) fn hash_file(path: &Path) -> Option<String> {
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(File::open(path).ok()?).ok()?;
    Some(hasher.finalize().to_hex()[..32].to_owned())
}

/// Tells versions of a program apart without reading its many megabytes.
pub(crate) fn stamp(path: &Path) -> String {
    let facts = fs::metadata(path).ok().map(|file| (file.len(), file.modified().ok()));
    format!("{:?} {facts:?}", fs::canonicalize(path).ok())
}

/// Creates a folder, and keeps it from being deleted until the result drops. Many may hold one folder.
pub(crate) fn hold_folder(folder: &Path) -> Result<File> {
    let path = folder.join(HOLD);
    // Each round but the last means that another process has just deleted the folder.
    for _ in 0..100 {
        fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, cause))?;
        let file = match File::options().read(true).write(true).create(true).truncate(true).open(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => continue,
            file => file.map_err(|cause| Error::io("create", &path, cause))?,
        };
        fs4::FileExt::lock_shared(&file).map_err(|cause| Error::io("lock", &path, cause))?;
        if is_at(&file, &path) {
            return Ok(file);
        }
    }
    Err(Error::io("create", &path, "it keeps vanishing"))
}

/// Whether `path` still names the file that was opened there.
pub(crate) fn is_at(file: &File, path: &Path) -> bool {
    let identity = |facts: fs::Metadata| (facts.dev(), facts.ino());
    fs::metadata(path).is_ok_and(|facts| file.metadata().ok().map(identity) == Some(identity(facts)))
}

/// Waits for sole use of a held folder, among threads and processes, until the result drops.
pub(crate) fn lock_folder(folder: &Path) -> Result<File> {
    let path = folder.join("lock");
    let file = File::create(&path).map_err(|cause| Error::io("create", &path, cause))?;
    fs4::FileExt::lock(&file).map_err(|cause| Error::io("lock", &path, cause))?;
    Ok(file)
}
