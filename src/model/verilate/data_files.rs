//! The files that a design may read as it runs, with `$readmemh`, `$readmemb` or `$fopen`.
//!
//! A name can reach those through variables and arguments. So once a design reads any file, each of its
//! strings that looks like a path counts, but for those that it only prints or writes to.

use std::collections::BTreeSet;

use super::tree::{Node, Tree};

/// In a name, `*` stands for a part that is worked out during the run.
pub(super) fn find(tree: &Tree) -> Vec<String> {
    let mut names = BTreeSet::new();
    let mut reads = false;
    for node in tree.nodes() {
        match node.kind() {
            "display" | "writemem" | "dumpctl" => {}
            "readmem" | "fopen" if !opens_to_write(node) => {
                reads = true;
                names.extend(node.children().find_map(name));
            }
            "fopen" | "fopenmcd" => {}
            _ => names
                .extend(node.children().filter_map(name).filter(|name| name.len() > 2 && name.contains('.'))),
        }
    }
    names.into_iter().filter(|_| reads).collect()
}

fn opens_to_write(node: Node) -> bool {
    let mode = node.children().next_back().and_then(Node::text);
    node.kind() == "fopen" && mode.is_some_and(|mode| mode.starts_with(['w', 'a']))
}

fn name(node: Node) -> Option<String> {
    if node.kind() != "sformatf" {
        return node.text().filter(|text| !text.is_empty());
    }
    let mut parts = node.name().split('%');
    let start = parts.next()?.to_owned();
    let pattern = parts.fold(start, |pattern, part| {
        let mut after_width = part.trim_start_matches(|letter: char| letter.is_ascii_digit()).chars();
        after_width.next();
        format!("{}*{}", pattern.trim_end_matches('*'), after_width.as_str())
    });
    // With no ending of its own, it would match every file.
    (!pattern.ends_with('*')).then_some(pattern)
}
