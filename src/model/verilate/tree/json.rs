//! Reads what `verilator --json-only` writes, straight into the flat tree.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::super::files::read_text;
use super::{Element, Key, Tree, deeper, unreadable};
use crate::error::Result;

/// Operands that have no bearing on what depends on what.
const IGNORED: [&str; 6] = ["attrsp", "delayp", "notParallelp", "paramsp", "strengthSpecp", "timingControlp"];

#[derive(Deserialize)]
struct Meta {
    files: HashMap<String, MetaFile>,
}

#[derive(Deserialize)]
struct MetaFile {
    filename: String,
}

impl Tree {
    pub fn from_json(folder: &Path) -> Result<Self> {
        let mut tree = Self::default();
        let text = read_text(&folder.join("Vdut.tree.json"))?;
        let text = without_octal_escapes(&text);
        let mut parser = serde_json::Deserializer::from_str(&text);
        parser.disable_recursion_limit();
        Reader(&mut tree).deserialize(&mut parser).map_err(unreadable)?;
        tree.name_targets();

        // File names serve only for messages, so the design is usable without them.
        let meta = read_text(&folder.join("Vdut.tree.meta.json")).unwrap_or_default();
        if let Ok(Meta { files }) = serde_json::from_str(&meta) {
            tree.files = files.into_iter().map(|(id, file)| (id, file.filename)).collect();
        }
        Ok(tree)
    }

    /// Replaces the ids of modules, packages and ports by their names, which is what XML has.
    fn name_targets(&mut self) {
        let names: HashMap<_, _> = (self.nodes())
            .filter(|node| matches!(node.kind(), "module" | "iface" | "primitive" | "package" | "var"))
            .filter_map(|node| Some((node.get(Key::Id)?.to_owned(), node.name().to_owned())))
            .collect();
        for element in &mut self.elements {
            for (key, value) in &mut element.attributes {
                let is_id =
                    matches!(key, Key::Module | Key::Package) || *key == Key::Name && element.kind == "pin";
                if is_id && let Some(name) = names.get(value) {
                    value.clone_from(name);
                }
            }
        }
    }
}

/// Verilator writes unusual bytes of a string literal as C does, which is not JSON.
fn without_octal_escapes(text: &str) -> String {
    let (mut result, mut rest) = (String::with_capacity(text.len()), text);
    while let Some((before, after)) = rest.split_once('\\') {
        result.push_str(before);
        let kept = usize::from(after.starts_with(['\\', '"']));
        if kept == 1 {
            result.extend(["\\", &after[..1]]);
        }
        rest = &after[kept..];
    }
    result + rest
}

/// Any JSON value.
enum Value {
    Text(String),
    Flag(bool),
    Nodes(Vec<usize>),
}

struct Reader<'a>(&'a mut Tree);

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Value, D::Error> {
        deeper(|| parser.deserialize_any(self))
    }
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a node or an attribute")
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value, E> {
        Ok(Value::Flag(flag))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut nodes = Vec::new();
        while let Some(item) = items.next_element_seed(Reader(self.0))? {
            if let Value::Nodes(more) = item {
                nodes.extend(more);
            }
        }
        Ok(Value::Nodes(nodes))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Value, A::Error> {
        let mut draft = Draft::default();
        while let Some(field) = fields.next_key::<&str>()? {
            if !Draft::wants(field) {
                fields.next_value::<IgnoredAny>()?;
                continue;
            }
            match fields.next_value_seed(Reader(self.0))? {
                Value::Text(text) => draft.text(field, text),
                Value::Flag(true) => draft.flag(field),
                Value::Flag(false) => {}
                Value::Nodes(nodes) => draft.operands.push((field, nodes)),
            }
        }
        Ok(Value::Nodes(vec![draft.close(self.0)]))
    }
}

/// A node whose fields are still being read.
#[derive(Default)]
struct Draft<'de> {
    element: Element,
    operands: Vec<(&'de str, Vec<usize>)>,
    packed: bool,
    /// Where the items of an `initarray` go: ` [0]=(VE) [1]=(WE)`.
    positions: String,
}

impl Draft<'_> {
    fn wants(field: &str) -> bool {
        const PLAIN: [&str; 12] = [
            "type",
            "name",
            "addr",
            "loc",
            "direction",
            "dotted",
            "edgeType",
            "range",
            "initList",
            "isParam",
            "packed",
            "dpiImport",
        ];
        // Verilator ends the names of operands and of links to other nodes in `p`.
        PLAIN.contains(&field) || field.ends_with('p') && !IGNORED.contains(&field)
    }

    fn text(&mut self, field: &str, text: String) {
        let element = &mut self.element;
        match field {
            _ if matches!(text.as_str(), "" | "UNLINKED" | "NONE") && field != "name" => {}
            "type" => element.kind = text.to_lowercase(),
            "name" => element.set(Key::Name, text.trim_end_matches("__Viftop")),
            "modVarp" => element.set(Key::Name, text),
            "addr" => element.set(Key::Id, text),
            "dtypep" => element.set(Key::Type, text),
            "refDTypep" => element.set(Key::Inner, text),
            "loc" => element.set(Key::Place, text),
            "direction" => element.set(Key::Direction, text.to_lowercase()),
            "modp" => element.set(Key::Module, text),
            "dotted" => element.set(Key::Dotted, text),
            "classOrPackagep" => element.set(Key::Package, text),
            "edgeType" => element.set(Key::Edge, text.to_lowercase()),
            "range" => element.set(Key::Range, text),
            "initList" => self.positions = text,
            _ => {}
        }
    }

    fn flag(&mut self, field: &str) {
        match field {
            "isParam" => self.element.set(Key::Parameter, ""),
            "dpiImport" => self.element.set(Key::Foreign, ""),
            "packed" => self.packed = true,
            _ => {}
        }
    }

    fn take(&mut self, field: &str) -> Vec<usize> {
        let operand = self.operands.iter_mut().find(|(own, _)| *own == field);
        operand.map(|(_, nodes)| std::mem::take(nodes)).unwrap_or_default()
    }

    fn close(mut self, tree: &mut Tree) -> usize {
        let mut children = Vec::new();
        match self.element.kind.as_str() {
            "if" => {
                children = self.take("condp");
                children.extend(["thensp", "elsesp"].map(|field| tree.group("begin", self.take(field))));
            }
            "caseitem" => {
                children.extend(["condsp", "stmtsp"].map(|field| tree.group("begin", self.take(field))))
            }
            "while" => {
                self.element.kind = "loop".to_owned();
                children = self.take("precondsp");
                children.push(tree.group("looptest", self.take("condp")));
            }
            "genblock" => self.element.kind = "begin".to_owned(),
            "structdtype" | "uniondtype" if !self.packed => self.element.set(Key::Unpacked, ""),
            "initarray" => {
                children = self.take("initsp");
                let positions = self.positions.split_whitespace().filter_map(|item| item.split_once("]="));
                let positions: HashMap<_, _> = positions.map(|(position, id)| (id, position)).collect();
                for &item in &children {
                    let item = &mut tree.elements[item];
                    if let Some(position) = item.get(Key::Id).and_then(|id| positions.get(id)) {
                        item.set(Key::Index, position.trim_start_matches('['));
                    }
                }
            }
            _ => {}
        }
        children.extend(self.operands.into_iter().flat_map(|(_, nodes)| nodes));
        tree.push(Element { children, ..self.element })
    }
}
