//! Keeps compiled designs as shared objects, and finds them again without running any tool.
//!
//! ```text
//! runtimes/TOOLS/            Verilator's runtime
//! designs/KEY/HASH.json      a record: the description, and the hash of each file that the build read
//! designs/KEY/HASH.so
//! ```
//!
//! `KEY` covers the arguments and the tools. Files are named by the hash of their content, which shows
//! damage, and keeps the loader from handing back an older library of the same name. Readers take no lock.
//! A build holds the folders that it uses, and ends by trimming the others to the size limit.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{env, fs};

use serde::{Deserialize, Serialize};

use super::design::Design;
use super::eviction;
use super::ffi::Api;
use super::verilate::{
    self, Arguments, Compiler, Description, DesignOptions, HEADER_PATHS, HOLD, Tools, Verilator, entries,
    hash_file, hold_folder, lock_folder,
};
use crate::error::{Code, Error, Result};

/// How many builds of one design are kept, so that undoing an edit costs nothing.
const BUILDS_KEPT: usize = 8;

#[derive(Serialize, Deserialize)]
struct Record {
    description: Description,
    /// The hash of each source.
    inputs: BTreeMap<PathBuf, Option<String>>,
    library: PathBuf,
}

pub(super) struct Cache {
    folder: PathBuf,
    /// In bytes.
    pub limit: u64,
}

impl Cache {
    /// The folder that `PROTOLANG_CACHE` names, or else one in the user's cache folder.
    pub fn of_user() -> Result<Self> {
        let named = env::var_os("PROTOLANG_CACHE").filter(|name| !name.is_empty()).map(PathBuf::from);
        let folder = named.or_else(|| Some(dirs::cache_dir()?.join("protolang"))).ok_or_else(|| {
            Error::new(Code::Io, "cannot find a folder for compiled designs")
                .note("name one in PROTOLANG_CACHE")
        })?;
        Ok(Self { limit: eviction::limit()?, ..Self::at(&folder)? })
    }

    pub fn at(folder: &Path) -> Result<Self> {
        let folder = std::path::absolute(folder).map_err(|cause| Error::io("use", folder, cause))?;
        Ok(Self { folder, limit: eviction::DEFAULT_LIMIT })
    }

    pub fn design(&self, options: &DesignOptions, on_build: &dyn Fn(&str)) -> Result<Design> {
        let arguments = Arguments::new(options)?;
        let tools = Tools { verilator: Verilator::find()?, compiler: Compiler::find()? };
        let folder = self.folder.join("designs").join(key(&arguments, &tools));
        if let Some(design) = find(&folder) {
            return Ok(design);
        }
        let _hold =
            hold_folder(&folder).map_err(|error| error.note("PROTOLANG_CACHE names the folder to use"))?;
        let _lock = lock_folder(&folder)?;
        // Whoever held the lock may have built it.
        find(&folder).map_or_else(|| self.build(&arguments, &tools, &folder, on_build), Ok)
    }

    fn build(
        &self,
        arguments: &Arguments,
        tools: &Tools,
        folder: &Path,
        on_build: &dyn Fn(&str),
    ) -> Result<Design> {
        prune(folder);
        let scratch = tempfile::tempdir_in(folder).map_err(|cause| Error::io("write to", folder, cause))?;
        let started = SystemTime::now();
        let mut compiled =
            verilate::compile(tools, arguments, scratch.path(), &self.folder.join("runtimes"), on_build)?;
        let library = scratch.path().join("design.so");
        compiled.link(&tools.compiler, arguments, &["-shared"], &library)?;
        let library = publish(&library, folder)?;
        let api = Api::load(&folder.join(&library)).map_err(|error| {
            let cause = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
            Error::new(Code::Verilator, format!("cannot load the compiled design: {cause}"))
                .note("if the design imports DPI functions, list their C or C++ files with it")
        })?;

        let inputs =
            compiled.description.sources.iter().map(|path| (path.clone(), hash_file(path))).collect();
        let record = Record { description: compiled.description, inputs, library };
        // A file that was saved during the build may differ from what was compiled.
        let during_build = started..=SystemTime::now();
        let namesakes = record.description.searches.iter().flat_map(|search| &search.found);
        if !record
            .inputs
            .keys()
            .chain(namesakes)
            .flat_map(|path| changed(path))
            .any(|time| during_build.contains(&time))
        {
            let path = scratch.path().join("record.json");
            let written =
                serde_json::to_vec(&record).map_err(Into::into).and_then(|json| fs::write(&path, json));
            written.map_err(|cause| Error::io("write", &path, cause))?;
            publish(&path, folder)?;
        }
        drop(scratch);
        eviction::trim(&["designs", "runtimes"].map(|shelf| self.folder.join(shelf)), self.limit);
        Ok(Design::new(api, record.description))
    }
}

fn key(arguments: &Arguments, tools: &Tools) -> String {
    // The same words mean other files in another working folder.
    let paths = arguments.sources.iter().chain(&arguments.search_folders);
    let real_paths: Vec<_> = paths.map(|path| fs::canonicalize(path).ok()).collect();
    let headers = (!arguments.foreign_sources.is_empty()).then(|| HEADER_PATHS.map(env::var_os));
    let libraries = (!arguments.linker_flags.is_empty()).then(|| env::var_os("LIBRARY_PATH"));
    let link = verilate::library_flags(arguments);
    let (code, tools) = (env!("PROTOLANG_MODEL_CODE"), tools.identity());
    let recipe = format!("{code} {tools} {arguments:?} {real_paths:?} {headers:?} {libraries:?} {link:?}");
    blake3::hash(recipe.as_bytes()).to_hex()[..32].to_owned()
}

/// The design of a sound record whose inputs are all as they were.
fn find(folder: &Path) -> Option<Design> {
    records(folder).iter().find_map(|path| {
        let record = read_record(path)?;
        let library = folder.join(&record.library);
        let is_current = record.inputs.iter().all(|(input, hash)| hash_file(input) == *hash)
            && record.description.searches.iter().all(|search| search.newcomer(Path::new(".")).is_none());
        if !is_current || !is_sound(&library) {
            return None;
        }
        eviction::touch(path);
        Some(Design::new(Api::load(&library).ok()?, record.description))
    })
}

/// The most recently used first.
fn records(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        entries(folder).filter(|path| path.extension().is_some_and(|end| end == "json")).collect();
    paths.sort_by_cached_key(|path| Reverse(modified(path)));
    paths
}

fn read_record(path: &Path) -> Option<Record> {
    serde_json::from_slice(&fs::read(path).ok()?).ok().filter(|_| is_sound(path))
}

fn is_sound(path: &Path) -> bool {
    hash_file(path).is_some_and(|hash| path.file_stem().is_some_and(|stem| *stem == *hash))
}

/// Moves a finished file into `folder`, in one step, and gives its name there.
fn publish(file: &Path, folder: &Path) -> Result<PathBuf> {
    let hash = hash_file(file).ok_or_else(|| Error::io("read", file, "it was not written"))?;
    let name = Path::new(&hash).with_extension(file.extension().unwrap_or_default());
    fs::rename(file, folder.join(&name)).map_err(|cause| Error::io("write to", folder, cause))?;
    Ok(name)
}

/// Makes room for one more build, and clears away what interrupted ones left. Failing only wastes space.
fn prune(folder: &Path) {
    let newest =
        records(folder).into_iter().filter_map(|path| Some([folder.join(read_record(&path)?.library), path]));
    let kept: BTreeSet<_> =
        newest.take(BUILDS_KEPT - 1).flatten().chain(["lock", HOLD].map(|name| folder.join(name))).collect();
    entries(folder).filter(|path| !kept.contains(path)).for_each(|path| eviction::remove(&path));
}

/// When the file, and a link to it, last changed. Unlike the time of modification, `mv` and `cp -p` cannot keep these.
fn changed(path: &Path) -> impl Iterator<Item = SystemTime> {
    let files = [fs::metadata(path), fs::symlink_metadata(path)].into_iter().flatten();
    files.map(|file| SystemTime::UNIX_EPOCH + Duration::new(file.ctime() as u64, file.ctime_nsec() as u32))
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|file| file.modified()).ok()
}
