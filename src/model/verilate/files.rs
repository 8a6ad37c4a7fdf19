//! File operations whose errors name the file.

use std::fs::{self, File};
use std::path::Path;

use crate::error::{Error, Result};

/// Bytes that are not UTF-8, as in an old comment, are replaced.
pub(super) fn read_text(path: &Path) -> Result<String> {
    let bytes = fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    Ok(String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into()))
}

pub(super) fn write_text(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).map_err(|cause| Error::io("write", path, cause))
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

/// Creates a folder and waits for sole use of it, among threads and processes, until the result drops.
pub(crate) fn lock_folder(folder: &Path) -> Result<File> {
    fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, cause))?;
    let path = folder.join("lock");
    let file = File::create(&path).map_err(|cause| Error::io("create", &path, cause))?;
    fs4::FileExt::lock(&file).map_err(|cause| Error::io("lock", &path, cause))?;
    Ok(file)
}
