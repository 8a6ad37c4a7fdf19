//! Turns [`DesignOptions`] into words for Verilator.
//!
//! `-f` lists are expanded here. Verilator could read them, but it trips over a byte-order mark, and
//! the cache has to see the folders, C sources and environment variables that they name.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::options::DesignOptions;
use super::{ignored, parameters};
use crate::error::{Code, Error, Result};

/// A design's arguments, with every list expanded.
#[derive(Debug, Default)]
pub(crate) struct Arguments {
    pub words: Vec<String>,
    /// The Verilog files among `words`.
    pub sources: Vec<PathBuf>,
    /// Where `words` tell Verilator to look for includes and modules.
    pub search_folders: Vec<PathBuf>,
    pub lists: Vec<PathBuf>,
    /// C and C++ files, for DPI.
    pub foreign_sources: Vec<PathBuf>,
    /// Object files, archives and shared libraries, for DPI.
    pub libraries: Vec<PathBuf>,
    pub compiler_flags: Vec<String>,
    pub linker_flags: Vec<String>,
    /// Each `-G`, with its value as it was given.
    pub parameters: Vec<(String, String)>,
    /// The parameters, with their values, that were put in quotes.
    pub texts: Vec<(String, String)>,
    /// The flags that were left out, by the reason.
    pub ignored: BTreeMap<&'static str, Vec<String>>,
    pub no_assert: bool,
    pub internals: bool,
    pub coverage: bool,
}

impl Arguments {
    pub fn new(options: &DesignOptions) -> Result<Self> {
        let unknowns = |value| ["--x-assign", value, "--x-initial", value].map(String::from);
        let mut words = [&["--assert".to_owned()][..], &unknowns("0")].concat();
        for folder in &options.includes {
            words.push(format!("-I{}", text_of(folder)?));
        }
        words.extend(options.defines.iter().map(|define| format!("-D{define}")));
        for list in &options.lists {
            words.extend(["-f".to_owned(), text_of(list)?.to_owned()]);
        }
        for file in &options.files {
            check_readable(file)?;
            let name = text_of(file)?;
            words.push(if name.starts_with(['-', '+']) { format!("./{name}") } else { name.to_owned() });
        }
        // After the lists, because the last one wins.
        words.extend(options.no_assert.then(|| "--no-assert".to_owned()));
        words.extend(options.random_init.then(|| unknowns("unique")).into_iter().flatten());
        words.extend(options.parameters.iter().map(|parameter| format!("-G{parameter}")));
        words.extend(options.top.iter().flat_map(|top| ["--top-module".to_owned(), top.clone()]));
        words.extend(options.verilator_args.iter().cloned());

        let mut arguments =
            Self { internals: options.internals, coverage: options.coverage, ..Self::default() };
        arguments.add(words, Path::new(""), &mut Vec::new())?;
        Ok(arguments)
    }

    /// The top module, if one was named.
    pub fn top(&self) -> Option<&str> {
        let is_flag = |word: &str| {
            word.starts_with('-') && ["top", "top-module"].contains(&word.trim_start_matches('-'))
        };
        self.words.windows(2).rfind(|pair| is_flag(&pair[0])).map(|pair| pair[1].as_str())
    }

    /// The endings that Verilator tries on a name that it looks for.
    pub fn endings(&self) -> Vec<String> {
        let own =
            self.words.iter().filter_map(|word| word.strip_prefix("+libext+")).flat_map(|all| all.split('+'));
        ["", ".v", ".sv"].into_iter().chain(own).map(String::from).collect()
    }

    /// The folders that hold `sources`, each once.
    pub fn source_folders(&self) -> Vec<&Path> {
        let mut folders = Vec::new();
        for parent in self.sources.iter().filter_map(|source| source.parent()) {
            let folder = if parent == Path::new("") { Path::new(".") } else { parent };
            if !folders.contains(&folder) {
                folders.push(folder);
            }
        }
        folders
    }

    /// Relative paths in `words` start at `base`. `open` holds the lists that are being read.
    fn add(&mut self, words: Vec<String>, base: &Path, open: &mut Vec<PathBuf>) -> Result<()> {
        let mut words = words.into_iter().peekable();
        while let Some(word) = words.next() {
            // Verilator takes any flag with one dash or two.
            let flag = if word.starts_with("--") { &word[1..] } else { &word };
            let ignored = ignored::reason(flag, words.peek());
            let mut value =
                || words.next().ok_or_else(|| Error::new(Code::Verilator, format!("`{word}` needs a value")));
            if let Some((reason, has_value)) = ignored {
                let given = if has_value { format!("{word} {}", value()?) } else { word.clone() };
                self.ignored.entry(reason).or_default().push(given);
                continue;
            }
            match flag {
                // Each run of Verilator names its own mode.
                "-cc" => {}
                "-assert" | "-no-assert" => {
                    self.no_assert = flag == "-no-assert";
                    self.words.push(word);
                }
                "-f" => self.add_list(&base.join(value()?), Path::new(""), open)?,
                "-F" => {
                    let list = base.join(value()?);
                    self.add_list(&list, list.parent().unwrap_or(base), open)?;
                }
                "-y" | "-v" => {
                    let path = base.join(value()?);
                    self.words.extend([word.clone(), text_of(&path)?.to_owned()]);
                    if flag == "-y" { &mut self.search_folders } else { &mut self.sources }.push(path);
                }
                "-CFLAGS" => self.compiler_flags.extend(shlex::Shlex::new(&value()?)),
                "-LDFLAGS" => self.linker_flags.extend(shlex::Shlex::new(&value()?)),
                _ => self.add_word(word, base)?,
            }
        }
        Ok(())
    }

    fn add_word(&mut self, word: String, base: &Path) -> Result<()> {
        if let Some(folder) = word.strip_prefix("-I") {
            self.add_include(base.join(folder))?;
        } else if let Some(folders) = word.strip_prefix("+incdir+") {
            for folder in folders.split('+').filter(|folder| !folder.is_empty()) {
                self.add_include(base.join(folder))?;
            }
        } else if let Some(setting) = word.strip_prefix("-G").or(word.strip_prefix("-pvalue+"))
            && let Some((name, value)) = setting.split_once('=')
        {
            self.words.push(format!("-G{name}={}", parameters::literal(name, value)?));
            self.parameters.push((name.to_owned(), value.to_owned()));
            self.texts.retain(|(earlier, _)| earlier != name);
            self.texts.extend(parameters::is_bare_text(value).then(|| (name.to_owned(), value.to_owned())));
        } else if word.starts_with(['-', '+']) {
            self.words.push(word);
        } else {
            let path = base.join(&word);
            match path.extension().and_then(|extension| extension.to_str()) {
                Some("c" | "cc" | "cpp" | "cxx") => {
                    check_readable(&path)?;
                    self.foreign_sources.push(path);
                }
                _ if is_library(&path) => {
                    check_readable(&path)?;
                    self.libraries.push(path);
                }
                _ if path.is_file() => {
                    self.words.push(text_of(&path)?.to_owned());
                    self.sources.push(path);
                }
                // The value of a flag, or a file that Verilator will look for in the search folders.
                _ => self.words.push(word),
            }
        }
        Ok(())
    }

    fn add_include(&mut self, folder: PathBuf) -> Result<()> {
        self.words.push(format!("-I{}", text_of(&folder)?));
        self.search_folders.push(folder);
        Ok(())
    }

    fn add_list(&mut self, list: &Path, base: &Path, open: &mut Vec<PathBuf>) -> Result<()> {
        let unreadable = |cause| Error::io("read", list, cause);
        let identity = fs::canonicalize(list).map_err(unreadable)?;
        if open.contains(&identity) {
            return Err(Error::new(Code::Verilator, format!("the list {} includes itself", list.display())));
        }
        let text = decode(&fs::read(list).map_err(unreadable)?);
        if text.contains('\0') {
            return Err(Error::io("read", list, "it is not UTF-8 text").note("save the list as UTF-8"));
        }
        // A comment ends at a lone CR too.
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        self.lists.push(list.to_owned());
        open.push(identity);
        self.add(split_list(&text).iter().map(|word| substitute(word)).collect(), base, open)?;
        open.pop();
        Ok(())
    }
}

/// A shared library's name may end in a version, as `libm.so.6` does.
fn is_library(path: &Path) -> bool {
    let name = path.to_string_lossy();
    let unversioned = name.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
    name.ends_with(".a") || name.ends_with(".o") || unversioned.ends_with(".so")
}

fn text_of(path: &Path) -> Result<&str> {
    path.to_str().ok_or_else(|| Error::io("use", path, "its name is not UTF-8"))
}

fn check_readable(file: &Path) -> Result<()> {
    if file.is_dir() {
        return Err(Error::io("read", file, "it is a folder"));
    }
    fs::File::open(file).map(drop).map_err(|cause| Error::io("read", file, cause))
}

/// UTF-8, or what a byte-order mark says: PowerShell writes UTF-16.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into(),
    }
}

/// Splits by Verilator's rules, which are not a shell's: `8'hff` is one word, and `a//b.v` a path.
fn split_list(text: &str) -> Vec<String> {
    let (mut words, mut word, mut rest) = (Vec::new(), String::new(), text);
    let mut quoted = false;
    while let Some(next) = rest.chars().next() {
        let comment_end = match next {
            _ if quoted => None,
            '/' if rest.starts_with("/*") => Some("*/"),
            '/' if word.is_empty() && rest.starts_with("//") => Some("\n"),
            '#' if word.is_empty() => Some("\n"),
            _ => None,
        };
        rest = &rest[next.len_utf8()..];
        if let Some(end) = comment_end {
            rest = rest.split_once(end).map_or("", |(_, after)| after);
        } else if next == '\\' {
            let mut after = rest.chars();
            word.extend(after.next().filter(|escaped| *escaped != '\n'));
            rest = after.as_str();
        } else if next == '\'' && !quoted && rest.starts_with('"') {
            // '"text"' keeps its double quotes, for a string parameter.
            let (string, after) = rest.split_once('\'').unwrap_or((rest, ""));
            word.push_str(string);
            rest = after;
        } else if next == '"' {
            quoted = !quoted;
        } else if quoted || !next.is_whitespace() {
            word.push(next);
        } else {
            words.push(std::mem::take(&mut word));
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    words
}

/// Replaces `$NAME`, `${NAME}` and `$(NAME)` where the environment has that variable.
fn substitute(word: &str) -> String {
    // In a macro's value, `$` starts a system task.
    if word.starts_with("-D") || word.starts_with("+define+") {
        return word.to_owned();
    }
    let mut parts = word.split('$');
    let mut result = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (name, after) = match part.strip_prefix(['{', '(']) {
            Some(inside) => inside.split_once(['}', ')']).unwrap_or_default(),
            None => {
                part.split_at(part.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(part.len()))
            }
        };
        match std::env::var(name) {
            Ok(value) => result.extend([&value, after]),
            Err(_) => result.extend(["$", part]),
        }
    }
    result
}
