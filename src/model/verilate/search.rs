//! Notices a new file that a tool would now find in place of one that it read.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// The names that a tool looked for, the folders in which it may have looked, and what they held.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Search {
    folders: BTreeSet<PathBuf>,
    names: BTreeSet<String>,
    pub found: BTreeSet<PathBuf>,
}

impl Search {
    /// The tool found each of `read` below one of `folders`, and might have taken any of `endings` on its name.
    pub(super) fn new(folders: BTreeSet<PathBuf>, read: &[&Path], endings: &[String]) -> Self {
        let real = |path: &Path| fs::canonicalize(Path::new(".").join(path)).ok();
        let real_folders: Vec<_> = folders.iter().filter_map(|folder| real(folder)).collect();
        let (mut names, mut subfolders) = (BTreeSet::new(), BTreeSet::from([PathBuf::new()]));
        for file in read {
            let (Some(name), Some(stem), Some(parent)) = (file.file_name(), file.file_stem(), file.parent())
            else {
                continue;
            };
            names.insert(name.display().to_string());
            names.extend(endings.iter().map(|ending| format!("{}{ending}", stem.display())));
            // It may have been asked for with folders in its name.
            let real_parent = real(parent).unwrap_or_default();
            let as_written = folders.iter().map(|folder| parent.strip_prefix(folder));
            let resolved = real_folders.iter().map(|folder| real_parent.strip_prefix(folder));
            subfolders.extend(as_written.chain(resolved).flatten().map(Path::to_owned));
        }
        let folders = folders.iter().flat_map(|folder| subfolders.iter().map(|inner| folder.join(inner)));
        let mut search = Self { folders: folders.collect(), names, found: BTreeSet::new() };
        search.found = search.namesakes(Path::new(".")).collect();
        search
    }

    /// A file of one of the names that was not there before. Relative folders start at `base`.
    pub fn newcomer(&self, base: &Path) -> Option<PathBuf> {
        self.namesakes(base).find(|path| !self.found.contains(path))
    }

    /// One listing of each folder costs far less than asking for each name in it.
    fn namesakes(&self, base: &Path) -> impl Iterator<Item = PathBuf> {
        self.folders.iter().flat_map(move |folder| {
            let entries = fs::read_dir(base.join(folder)).into_iter().flatten().flatten();
            let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
            let paths = names.filter(|name| self.names.contains(name)).map(|name| folder.join(name));
            paths.filter(|path| base.join(path).is_file())
        })
    }
}

/// The folders that compiler or linker flags name after `flag`, as in `-Ia` or `-I a`, and those in `variables`.
pub(super) fn folders_in(words: &[String], flags: &[&str], variables: &[&str]) -> BTreeSet<PathBuf> {
    let words: Vec<_> = (words.iter().filter(|word| *word != "-Xlinker"))
        .flat_map(|word| {
            word.strip_prefix("-Wl,").map_or(vec![word.as_str()], |all| all.split(',').collect())
        })
        .collect();
    let named = words.iter().enumerate().filter_map(|(index, word)| {
        let rest = flags.iter().find_map(|flag| word.strip_prefix(flag))?;
        if rest.is_empty() { words.get(index + 1).copied() } else { Some(rest) }
    });
    let listed = variables.iter().filter_map(std::env::var_os);
    named
        .map(PathBuf::from)
        .chain(listed.flat_map(|list| std::env::split_paths(&list).collect::<Vec<_>>()))
        .collect()
}
