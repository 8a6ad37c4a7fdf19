//! The invariants of docs/architecture.md that can be read off the source.

mod common;

use std::fs;
use std::path::{Path, PathBuf};

use common::repository;

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_path_buf()],
    }
}

/// Each file of `src` that is no test, with its top module and its code.
fn modules() -> Vec<(PathBuf, String, String)> {
    let root = PathBuf::from(repository("src"));
    let files = sources(&root)
        .into_iter()
        .filter(|path| !path.strip_prefix(&root).unwrap().to_string_lossy().contains("tests"));
    let read = |path: PathBuf| {
        let module = Path::new(path.strip_prefix(&root).unwrap().iter().next().unwrap())
            .file_stem()
            .unwrap()
            .to_string_lossy()
            .into_owned();
        let text = fs::read_to_string(&path).unwrap();
        (
            path,
            module,
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n"),
        )
    };
    files.map(read).collect()
}

#[test]
fn a_module_uses_only_those_above_it_in_the_code_map() {
    let page = fs::read_to_string(repository("docs/architecture.md")).unwrap();
    let rows =
        page.split("## Glossary").next().unwrap().lines().filter(|line| line.starts_with("| `")).skip(1);
    let order: Vec<&str> =
        rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2)).collect();
    let mut uses = 0;
    for (path, module, code) in modules().iter().filter(|(_, module, _)| module != "lib" && module != "main")
    {
        let own = order
            .iter()
            .position(|name| name == module)
            .unwrap_or_else(|| panic!("{module} is not in the code map"));
        for rest in code.split("crate::").skip(1) {
            let is_word = |c: char| c.is_alphanumeric() || c == '_';
            let names = rest
                .strip_prefix('{')
                .map_or_else(|| rest.split(|c| !is_word(c)).next(), |list| list.split('}').next());
            for used in names
                .unwrap()
                .split(|c| !is_word(c))
                .filter_map(|name| order.iter().position(|known| *known == name))
            {
                assert!(used <= own, "{} uses {}", path.display(), order[used]);
                uses += 1;
            }
        }
    }
    assert!(uses > 100);
}

#[test]
fn only_the_ways_in_print_and_only_the_bridge_is_unsafe() {
    for (path, module, code) in modules() {
        let prints = ["print!", "println!", "stdout()", "stderr()"].iter().any(|call| code.contains(call));
        assert!(!prints || module == "cli" || module == "api", "{} prints", path.display());
        assert!(
            !code.contains("allow(unsafe_code)") || path.ends_with("model/ffi.rs"),
            "{} is unsafe",
            path.display()
        );
    }
}
