//! Reads what `verilator --xml-only` writes.

use std::collections::HashMap;
use std::path::Path;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::super::files::read_text;
use super::{Element, Key, Tree, Types, unreadable};
use crate::error::Result;

impl Tree {
    pub fn from_xml(folder: &Path) -> Result<Self> {
        let text = read_text(&folder.join("Vdut.xml"))?;
        let mut reader = Reader::from_str(&text);
        let mut tree = Self::default();
        let mut open = Vec::new();
        loop {
            let element = match reader.read_event().map_err(unreadable)? {
                Event::Start(tag) => {
                    open.push(element_of(&tag)?);
                    continue;
                }
                Event::Empty(tag) => element_of(&tag)?,
                Event::End(_) => open.pop().unwrap_or_default(),
                Event::Eof => return Ok(tree.with_unpacked_structs()),
                _ => continue,
            };
            let index = tree.close(element);
            if let Some(parent) = open.last_mut() {
                parent.children.push(index);
            }
        }
    }

    /// XML does not say which structs are packed. How one is used may tell, and so may its text, outside a macro.
    fn with_unpacked_structs(mut self) -> Self {
        let types = Types::new(&self);
        let selected = self.nodes().filter(|node| node.kind() == "structsel");
        let mut unpacked: Vec<_> =
            selected.filter_map(|node| Some(types.of(node.child(0)?)?.index())).collect();
        let mut texts = HashMap::new();
        for record in self.nodes().filter(|node| node.kind() == "structdtype") {
            let place: Vec<_> = record.get(Key::Place).unwrap_or_default().split(',').collect();
            let [file, line, column, ..] = place[..] else { continue };
            let text = texts.entry(file).or_insert_with(|| read_text(Path::new(self.files.get(file)?)).ok());
            let after = text.as_ref().and_then(|text| {
                let before: usize = text
                    .split_inclusive('\n')
                    .take(line.parse::<usize>().ok()?.checked_sub(1)?)
                    .map(str::len)
                    .sum();
                text.get(before + column.parse::<usize>().ok()?.checked_sub(1)?..)?.strip_prefix("struct")
            });
            unpacked
                .extend(after.filter(|after| after.trim_start().starts_with('{')).map(|_| record.index()));
        }
        unpacked.into_iter().for_each(|record| self.elements[record].set(Key::Unpacked, ""));
        self
    }

    fn close(&mut self, mut element: Element) -> usize {
        match element.kind.as_str() {
            "file" => {
                let field = |key| element.get(key).unwrap_or_default().to_owned();
                self.files.insert(field(Key::Id), field(Key::Name));
            }
            // Four groups: what precedes the test, the test, the body and the increment.
            "loop" => {
                if let Some(&test) = element.children.get(1) {
                    self.elements[test].kind = "looptest".to_owned();
                }
            }
            "caseitem" => {
                let is_label = |&child: &usize| {
                    let child = &self.elements[child];
                    child.kind == "insiderange"
                        || child.get(Key::Type).is_some() && !child.kind.starts_with("assign")
                };
                let labels = element.children.iter().take_while(|child| is_label(child)).count();
                let statements = element.children.split_off(labels);
                element.children =
                    vec![self.group("begin", element.children), self.group("begin", statements)];
            }
            // An array pattern comes without a type, but has that of its target.
            kind if kind.starts_with("assign") => {
                if let [value, target, ..] = element.children[..]
                    && self.elements[value].kind == "initarray"
                    && let Some(id) = self.elements[target].get(Key::Type).map(String::from)
                {
                    self.elements[value].set(Key::Type, id);
                }
            }
            _ => {}
        }
        self.push(element)
    }
}

fn element_of(tag: &BytesStart) -> Result<Element> {
    let kind = match tag.name().0 {
        "instance" => "cell",
        "port" => "pin",
        "contassign" => "assignw",
        "while" => "loop",
        other => other,
    };
    let mut element = Element { kind: kind.to_owned(), ..Element::default() };
    let mut left = String::new();
    for attribute in tag.attributes() {
        let attribute = attribute.map_err(unreadable)?;
        // Verilator escapes control characters in ways that XML forbids, but only in texts that we ignore.
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).unwrap_or_default();
        match attribute.key.0 {
            "name" if kind == "var" || kind == "varref" || kind == "varxref" => {
                element.set(Key::Name, value.trim_end_matches("__Viftop"));
            }
            "name" | "filename" => element.set(Key::Name, value),
            "id" => element.set(Key::Id, value),
            "dtype_id" => element.set(Key::Type, value),
            "sub_dtype_id" => element.set(Key::Inner, value),
            "loc" => element.set(Key::Place, value),
            "dir" => element.set(Key::Direction, value),
            "direction" if kind == "modportvarref" => {
                element
                    .set(Key::Direction, if value == "in" || value == "out" { value + "put" } else { value });
            }
            "defName" => element.set(Key::Module, value),
            "dotted" => element.set(Key::Dotted, value),
            "edgeType" => element.set(Key::Edge, value.to_lowercase()),
            "left" => left = value.into(),
            "right" => element.set(Key::Range, format!("{left}:{value}")),
            "pinIndex" | "portIndex" | "index" => element.set(Key::Index, value),
            "param" | "localparam" => element.set(Key::Parameter, ""),
            _ => {}
        }
    }
    Ok(element)
}
