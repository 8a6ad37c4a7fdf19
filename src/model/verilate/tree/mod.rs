//! Verilator's elaborated design, in one shape whether it came as XML or as JSON.
//!
//! Nodes keep Verilator's kinds in lower case, and its order of operands. The readers even out the rest:
//!
//! | kind | children |
//! | --- | --- |
//! | `if` | the condition, a `begin` for then, and perhaps one for else |
//! | `caseitem` | a `begin` of labels, empty for `default`, and a `begin` of statements |
//! | `loop` | statements, among them the `looptest` that leaves it |
//! | `cell` | a `pin` for each connection, and a `range` if it is an array |
//!
//! Nodes lie in one flat list, so dropping a deep tree does not recurse.

mod json;
mod types;
mod xml;

use std::collections::HashMap;

pub(super) use types::{Shape, Types, indexed, indexes};

use crate::error::{Code, Error};

/// The attributes that are kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Key {
    Name,
    /// What other nodes call this one.
    Id,
    /// The id of an expression's or variable's type.
    Type,
    /// The id of the type that a type is made from.
    Inner,
    /// `FILE_ID,LINE...`
    Place,
    /// `input`, `output`, `inout` or `ref`.
    Direction,
    /// The name of the module that a cell instantiates.
    Module,
    /// The scopes of a hierarchical reference, in Verilator's encoding.
    Dotted,
    /// The name of the package that a reference is to. XML leaves it out.
    Package,
    /// `pos`, `neg`, `both`, or something that is no edge.
    Edge,
    /// `LEFT:RIGHT` of a basic type.
    Range,
    /// The position of a port or pin from 1, or of an `inititem` from 0.
    Index,
    /// Present on a parameter.
    Parameter,
    /// Present on a struct or union that is known to be unpacked.
    Unpacked,
    /// Present on a function or task that is known to be written in C.
    Foreign,
}

#[derive(Debug, Default)]
struct Element {
    kind: String,
    attributes: Vec<(Key, String)>,
    children: Vec<usize>,
}

impl Element {
    fn get(&self, key: Key) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| *own == key).map(|(_, value)| value.as_str())
    }

    fn set(&mut self, key: Key, value: impl Into<String>) {
        self.attributes.retain(|(own, _)| *own != key);
        self.attributes.push((key, value.into()));
    }
}

#[derive(Debug, Default)]
pub(super) struct Tree {
    /// Children come before their parents.
    elements: Vec<Element>,
    /// File names by id.
    files: HashMap<String, String>,
}

impl Tree {
    pub fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        (0..self.elements.len()).map(|index| Node { tree: self, index })
    }

    /// Modules, interfaces and packages. Verilator sorts them so that the top module is the first module.
    pub fn definitions(&self) -> impl Iterator<Item = Node<'_>> {
        self.nodes().filter(|node| node.kind() == "netlist").flat_map(Node::children)
    }

    pub fn top(&self) -> Option<Node<'_>> {
        self.definitions().find(|definition| definition.kind() == "module")
    }

    /// The module or interface that a cell instantiates.
    pub fn definition_of(&self, cell: Node) -> Option<Node<'_>> {
        let name = cell.get(Key::Module)?;
        let named = |name: &str| self.definitions().find(|it| it.kind() != "package" && it.name() == name);
        named(name).or_else(|| named(&decode_name(name)))
    }

    fn push(&mut self, element: Element) -> usize {
        self.elements.push(element);
        self.elements.len() - 1
    }

    fn group(&mut self, kind: &str, children: Vec<usize>) -> usize {
        self.push(Element { kind: kind.to_owned(), attributes: Vec::new(), children })
    }
}

/// A place in a [`Tree`].
#[derive(Clone, Copy)]
pub(super) struct Node<'t> {
    tree: &'t Tree,
    index: usize,
}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.index == other.index
    }
}

impl<'t> Node<'t> {
    /// Tells this node from all others of its tree.
    pub fn index(self) -> usize {
        self.index
    }

    pub fn kind(self) -> &'t str {
        &self.element().kind
    }

    pub fn get(self, key: Key) -> Option<&'t str> {
        self.element().get(key)
    }

    pub fn name(self) -> &'t str {
        self.get(Key::Name).unwrap_or_default()
    }

    pub fn children(self) -> impl DoubleEndedIterator<Item = Node<'t>> + Clone {
        self.element().children.iter().map(move |&index| Node { index, ..self })
    }

    pub fn child(self, position: usize) -> Option<Node<'t>> {
        self.element().children.get(position).map(|&index| Node { index, ..self })
    }

    pub fn children_of_kind(self, kind: &'static str) -> impl Iterator<Item = Node<'t>> {
        self.children().filter(move |child| child.kind() == kind)
    }

    /// `FILE:LINE`
    pub fn place(self) -> String {
        let mut fields = self.get(Key::Place).unwrap_or_default().split([',', ':']);
        let file = fields.next().and_then(|id| self.tree.files.get(id)).map_or("the design", String::as_str);
        fields.next().map_or(file.to_owned(), |line| format!("{file}:{line}"))
    }

    /// The value of a literal such as `32'sh1f`, if it fits a word and has no unknown bit.
    pub fn literal(self) -> Option<u64> {
        let (_, value) = self.name().split_once('\'').filter(|_| self.kind() == "const")?;
        match value.trim_start_matches('s').split_at_checked(1)? {
            ("h", digits) => u64::from_str_radix(digits, 16).ok(),
            ("b", digits) => u64::from_str_radix(digits, 2).ok(),
            _ => None,
        }
    }

    /// A constant as a string, if it is one or its bytes spell one.
    pub fn text(self) -> Option<String> {
        let name = Some(self.name()).filter(|_| self.kind() == "const")?;
        if let Some(quoted) = name.strip_prefix("\\\"").and_then(|rest| rest.strip_suffix("\\\"")) {
            return Some(unescape(quoted));
        } else if let Some(quoted) = name.strip_prefix('"') {
            return quoted.strip_suffix('"').map(unescape);
        }
        let digits = name.split_once("'h")?.1.as_bytes();
        let bytes =
            digits.rchunks(2).rev().map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok());
        let text =
            String::from_utf8(bytes.skip_while(|byte| *byte == Some(0)).collect::<Option<_>>()?).ok()?;
        (!text.contains(char::is_control)).then_some(text)
    }

    /// The left and right bound in this node's `range`.
    pub fn range(self) -> Option<(i64, i64)> {
        let range = self.children_of_kind("range").next()?;
        let bound = |side| Some(i64::from(range.child(side)?.literal()? as i32));
        Some((bound(0)?, bound(1)?))
    }

    fn element(self) -> &'t Element {
        &self.tree.elements[self.index]
    }
}

/// Undoes the encoding that makes a Verilog name a C++ one.
pub(super) fn decode_name(encoded: &str) -> String {
    let (mut name, mut rest) = (String::new(), encoded);
    while let Some(first) = rest.chars().next() {
        let code = rest.strip_prefix("__0").and_then(|after| u8::from_str_radix(after.get(..2)?, 16).ok());
        let (character, length) = match (rest.get(..7), code) {
            (Some("__BRA__"), _) => ('[', 7),
            (Some("__KET__"), _) => (']', 7),
            (_, Some(code)) => (char::from(code), 5),
            _ => (first, first.len_utf8()),
        };
        name.push(character);
        rest = &rest[length..];
    }
    name
}

/// Undoes the octal escapes with which Verilator writes the bytes of a string that are not ASCII.
pub(super) fn unescape(text: &str) -> String {
    let mut parts = text.split('\\');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        let code = part.get(..3).and_then(|digits| u8::from_str_radix(digits, 8).ok());
        bytes.extend(code.into_iter().chain(part.bytes().skip(if code.is_some() { 3 } else { 0 })));
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Runs one level of a recursion over the tree, which is as deep as the longest expression.
pub(super) fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 8 << 20, level)
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::Verilator, format!("cannot read Verilator's description of the design: {cause}"))
}
