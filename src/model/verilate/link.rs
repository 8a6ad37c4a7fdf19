//! Links a compiled design with the user's libraries, and learns from the linker which files those are.

use std::path::{self, Path, PathBuf};

use super::search::{Search, folders_in};
use super::{Arguments, Compiled, Compiler};
use crate::error::Result;

/// What follows the design's own objects on a linker's command line.
pub(crate) fn library_flags(arguments: &Arguments) -> Vec<String> {
    if arguments.libraries.is_empty() && arguments.linker_flags.is_empty() {
        return Vec::new();
    }
    let whole = |path: &Path| Some(path::absolute(path).ok()?.display().to_string());
    // In a group, archives may come in any order.
    let mut flags = vec!["-Wl,--start-group".to_owned()];
    flags.extend(arguments.libraries.iter().filter_map(|library| whole(library)));
    flags.push("-Wl,--end-group".to_owned());
    flags.extend(arguments.linker_flags.iter().cloned());
    // The loader has to find a shared library where the linker did.
    for folder in library_folders(arguments).iter().filter_map(|folder| whole(&Path::new(".").join(folder))) {
        flags.extend(["-Xlinker", "-rpath", "-Xlinker", &folder].map(String::from));
    }
    flags
}

fn library_folders(arguments: &Arguments) -> Vec<PathBuf> {
    let in_flags = arguments.linker_flags.iter().map(Path::new).filter(|path| path.is_file());
    let files = arguments.libraries.iter().map(PathBuf::as_path).chain(in_flags);
    let searched = folders_in(&arguments.linker_flags, &["-L"], &["LIBRARY_PATH"]);
    files.filter_map(Path::parent).map(Path::to_owned).chain(searched).collect()
}

impl Compiled {
    /// Links `output`, of the kind that the flags `kind` ask for, and adds the libraries to the sources.
    pub fn link(
        &mut self,
        compiler: &Compiler,
        arguments: &Arguments,
        kind: &[&str],
        output: &Path,
    ) -> Result<()> {
        let mut flags = library_flags(arguments);
        if !flags.is_empty() {
            // With -t twice, the linker lists the members of thin archives too. -Bsymbolic lets a shared
            // object hold code that was compiled for a program.
            flags.push("-Wl,-t,-t,-Bsymbolic".to_owned());
        }
        let listing = compiler.run("link the design", |command| {
            command.args(kind).args(["-pthread", "-o"]).arg(output).args(&self.objects).args(&flags)
        })?;
        // Linkers write a member as `(ARCHIVE)MEMBER` or as `ARCHIVE(MEMBER)`.
        let listed = listing.lines().flat_map(|line| [line].into_iter().chain(line.split(['(', ')'])));
        // It does not list the files that hold further flags or a script.
        let in_flags = arguments.linker_flags.iter().flat_map(|flag| flag.split([',', '=', '@']));
        let mut read: Vec<_> = listed.chain(in_flags).map(Path::new).collect();
        read.sort();
        read.dedup();
        read.retain(|path| path.is_file() && !self.objects.iter().any(|own| own == path));

        let folders = folders_in(&arguments.linker_flags, &["-L"], &["LIBRARY_PATH"]);
        self.description.searches.push(Search::new(folders, &read, &[".so".into(), ".a".into()]));
        self.description.sources.extend(read.into_iter().map(Path::to_owned));
        Ok(())
    }
}
