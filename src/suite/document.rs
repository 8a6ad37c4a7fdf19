//! TOML as a tree in which every key and value knows its place in the file.

use std::ops::Range;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Code, Error, Result, Source, Span};

/// `key = value`
#[derive(Debug, Clone)]
pub struct Entry {
    pub key: String,
    pub key_span: Span,
    pub value: Value,
}

#[derive(Debug, Clone)]
pub struct Value {
    pub data: Data,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum Data {
    Text(String),
    Integer(i128),
    Float(f64),
    Switch(bool),
    List(Vec<Value>),
    /// In the order of the file.
    Table(Vec<Entry>),
}

pub fn parse(source: &Arc<Source>) -> Result<Vec<Entry>> {
    let root = DeTable::parse(&source.text).map_err(|cause| {
        bad(&span_in(source, cause.span().unwrap_or_default()), format!("not TOML: {}", cause.message()))
    })?;
    entries(source, root.get_ref())
}

/// A `bad-manifest` error about `span`.
pub fn bad(span: &Span, message: impl Into<String>) -> Error {
    Error::new(Code::BadManifest, message).label(span, "")
}

impl Entry {
    /// The error for a `found`, this entry's value or a part of it, that is not what the key `takes`.
    pub fn wrong_type(&self, found: &Value, takes: &str) -> Error {
        let description = match found.data {
            Data::Text(_) => "a string",
            Data::Integer(_) | Data::Float(_) => "a number",
            Data::Switch(_) => "a boolean",
            Data::List(_) => "an array",
            Data::Table(_) => "a table",
        };
        Error::new(Code::BadManifest, format!("`{}` takes {takes}", self.key))
            .label(&found.span, format!("this is {description}"))
    }
}

impl Value {
    /// The items of an array, or else the value alone.
    pub fn items(&self) -> &[Value] {
        match &self.data {
            Data::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }
}

fn span_in(source: &Arc<Source>, range: Range<usize>) -> Span {
    // The parser may point past the end of the text, or into a character.
    let boundary = |offset: usize| (0..=offset).rfind(|&at| source.text.is_char_boundary(at)).unwrap_or(0);
    Span { source: source.clone(), range: boundary(range.start)..boundary(range.end) }
}

fn entries(source: &Arc<Source>, table: &DeTable) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for (key, item) in table {
        let key_span = span_in(source, key.span());
        entries.push(Entry { key: key.get_ref().to_string(), key_span, value: value(source, item)? });
    }
    entries.sort_by_key(|entry| entry.key_span.range.start);
    Ok(entries)
}

fn value(source: &Arc<Source>, item: &Spanned<DeValue>) -> Result<Value> {
    let span = span_in(source, item.span());
    let out_of_range = || bad(&span, "this number is out of range").note("write it as a string");
    let data = match item.get_ref() {
        DeValue::String(text) => Data::Text(text.to_string()),
        DeValue::Integer(number) => {
            Data::Integer(i128::from_str_radix(number.as_str(), number.radix()).map_err(|_| out_of_range())?)
        }
        DeValue::Float(number) => Data::Float(number.as_str().parse().map_err(|_| out_of_range())?),
        DeValue::Boolean(is_on) => Data::Switch(*is_on),
        DeValue::Datetime(_) => return Err(bad(&span, "no key takes a date").note("write it as a string")),
        DeValue::Array(items) => {
            Data::List(items.iter().map(|item| value(source, item)).collect::<Result<_>>()?)
        }
        DeValue::Table(table) => Data::Table(entries(source, table)?),
    };
    Ok(Value { data, span })
}
