//! Rules about a spec's items, apart from their bodies: unique names, order, and known attributes.

use rustc_hash::FxHashMap;

use super::{Spec, library, names};
use crate::error::{Code, Error};
use crate::syntax::ast::{self, Attributes, Item, Name};

/// Each attribute, with how many arguments it takes.
type Known = &'static [(&'static str, std::ops::RangeInclusive<usize>)];

const ON_INTERFACE: Known = &[
    ("allow", 1..=1),
    ("auto_idle", 0..=0),
    ("quiet_after_reset", 0..=0),
    ("byte_addressed", 0..=0),
    ("common_names", 0..=0),
    ("yields", 0..=0),
    ("error_response", 1..=1),
    ("filler", 1..=8),
    ("serial", 0..=0),
    ("sample_rate", 0..=0),
    ("longest_run", 0..=0),
    ("measured", 1..=64),
];
const ON_PIN: Known = &[("follows", 1..=1), ("rests_low", 0..=0)];
const ON_ROUTINE: Known = &[("idle", 0..=0), ("aborts", 0..=0), ("stalls", 0..=0), ("rule", 1..=1)];
const ON_PIECE: Known = &[("rule", 1..=1)];
const ON_ALWAYS: Known = &[("in_reset", 0..=0), ("after_reset", 0..=0)];
const ON_STATEMENT: Known = &[
    ("rule", 1..=1),
    ("same_cycle", 0..=1),
    ("selects", 0..=0),
    ("cancels", 0..=0),
    ("stalls", 0..=0),
    ("in_order", 1..=1),
    ("overtakes", 1..=1),
];
const ON_CALL_ALONE: [&str; 2] = ["in_order", "overtakes"];
/// The attributes that are written `#[name = value]`.
const WITH_VALUE: [&str; 3] = ["rests_low", "sample_rate", "longest_run"];

fn name_of(item: &Item) -> Option<&Name> {
    match item {
        Item::Interface(ast::Interface { name, .. }) | Item::Module(ast::Module { name, .. }) => Some(name),
        Item::Broken(name) => Some(name),
        Item::Routine(_)
        | Item::Function(_)
        | Item::Constant(_)
        | Item::Piece(_)
        | Item::Rule(_)
        | Item::Always(_) => None,
    }
}

/// The interface or module called `name`.
pub fn find<'a>(items: &'a [Item], name: &str) -> Option<&'a Item> {
    items.iter().find(|item| name_of(item).is_some_and(|own| own.text == name))
}

pub fn check(spec: &Spec, errors: &mut Vec<Error>) {
    unique("interface or module", spec.items.iter().filter_map(name_of), errors);
    // Each file sees its own first, so copies of two buses can be read together.
    for file in spec.items.chunk_by(|one, other| names::is_in_file_of(one, &other.name().span)) {
        let of_kind =
            |is_wanted: fn(&Item) -> bool| file.iter().filter(move |item| is_wanted(item)).map(Item::name);
        unique("function", of_kind(|item| matches!(item, Item::Function(_))), errors);
        unique("constant", of_kind(|item| matches!(item, Item::Constant(_))), errors);
        unique("piece", of_kind(|item| matches!(item, Item::Piece(_))), errors);
        unique("rule", of_kind(|item| matches!(item, Item::Rule(_))), errors);
    }
    for (index, item) in spec.items.iter().enumerate() {
        match item {
            Item::Interface(interface) => check_interface(interface, errors),
            Item::Routine(routine) | Item::Always(routine) => {
                errors.extend(undeclared(spec, index, &routine.interface));
                unique("parameter", routine.params.iter().map(|param| &param.name), errors);
            }
            Item::Module(module) => {
                errors.extend(module.interfaces.iter().filter_map(|name| undeclared(spec, index, name)));
                unique("interface", &module.interfaces, errors);
                unique("pin", module.clocks.iter().chain(module.pins.iter().map(|pin| &pin.name)), errors);
            }
            Item::Function(function) => unique("parameter", &function.params, errors),
            Item::Piece(piece) => unique("parameter", &piece.params, errors),
            Item::Constant(_) | Item::Rule(_) | Item::Broken(_) => {}
        }
    }
}

/// Those of bodies and their statements, before pieces pass theirs on.
pub fn check_attributes(items: &[Item], errors: &mut Vec<Error>) {
    for item in items {
        let (attributes, allowed, body) = match item {
            Item::Routine(it) => (&it.attributes, ON_ROUTINE, &it.body),
            Item::Always(it) => (&it.attributes, ON_ALWAYS, &it.body),
            Item::Piece(it) => (&it.attributes, ON_PIECE, &it.body),
            _ => continue,
        };
        known(attributes, allowed, errors);
        ast::walk(body, &mut |statement| {
            known(&statement.attributes, ON_STATEMENT, errors);
            let is_call = matches!(statement.kind, ast::StatementKind::Call { .. });
            for name in ON_CALL_ALONE.into_iter().filter(|name| !is_call && statement.attributes.has(name)) {
                let message = format!("`#[{name}]` stands only on a call");
                errors.push(Error::new(Code::IllFormed, message).label(&statement.span, ""));
            }
        });
    }
}

fn check_interface(interface: &ast::Interface, errors: &mut Vec<Error>) {
    unique("pin", interface.pins.iter().map(|pin| &pin.name), errors);
    unique("channel", &interface.channels, errors);
    unique("width parameter", interface.widths.iter().map(|it| &it.name), errors);
    check_timing(interface, errors);
    known(&interface.attributes, ON_INTERFACE, errors);
    interface.pins.iter().for_each(|pin| known(&pin.attributes, ON_PIN, errors));
    if let Some(code) = interface.attributes.argument("error_response")
        && !matches!(code.text.parse::<u64>(), Ok(1..))
    {
        errors.push(Error::new(Code::Syntax, "expected a decimal number above 0").label(&code.span, ""));
    }
    if let Some(allowed) =
        interface.attributes.argument("allow").filter(|name| name.text != "comb_dependency")
    {
        errors.push(
            Error::new(Code::Syntax, "only `comb_dependency` can be allowed here").label(&allowed.span, ""),
        );
    }
}

fn check_timing(interface: &ast::Interface, errors: &mut Vec<Error>) {
    let attributes = &interface.attributes;
    let pairs = [("measured", "sample_rate"), ("sample_rate", "longest_run"), ("longest_run", "sample_rate")];
    for (one, needed) in pairs.into_iter().chain([("sample_rate", "serial")]) {
        if let Some(attribute) = attributes.get(one).filter(|_| !attributes.has(needed)) {
            let error = Error::new(Code::Syntax, format!("`#[{one}]` needs `#[{needed}]` beside it"));
            errors.push(error.label(&attribute.name.span, ""));
        }
    }
    let Some((name, usual)) = attributes.get("measured").and_then(|it| it.args.split_first()) else { return };
    if interface.widths.iter().all(|it| it.name.text != name.text) {
        let message = format!("`{}` has no parameter `{}`", interface.name.text, name.text);
        errors.push(Error::new(Code::Type, message).label(&name.span, ""));
    }
    for rate in usual.iter().filter(|it| !matches!(it.text.parse::<u64>(), Ok(1..))) {
        errors.push(Error::new(Code::Syntax, "expected a decimal number above 0").label(&rate.span, ""));
    }
}

/// The error, if item `index` uses an interface that does not stand before it.
fn undeclared(spec: &Spec, index: usize, name: &Name) -> Option<Error> {
    let error = |message: String| Error::new(Code::Type, message).label(&name.span, "");
    let text = &name.text;
    match (find(&spec.items[..index], text), find(&spec.items, text), find(library::items(), text)) {
        (Some(Item::Module(_)), ..) => {
            Some(error(format!("`{text}` is a module, and an interface is needed here")))
        }
        (Some(_), ..) | (None, None, Some(_)) => None,
        (None, Some(_), _) => Some(error(format!("`{text}` is used before it is declared"))),
        (None, None, None) => {
            let names =
                spec.items.iter().chain(library::items()).filter_map(name_of).map(|name| name.text.as_str());
            Some(error(format!("there is no interface `{text}`")).suggest(text, names))
        }
    }
}

pub fn unique<'a>(what: &str, names: impl IntoIterator<Item = &'a Name>, errors: &mut Vec<Error>) {
    let mut seen: FxHashMap<&str, &Name> = FxHashMap::default();
    for name in names {
        if let Some(first) = seen.insert(&name.text, name) {
            let error = Error::new(Code::Type, format!("the {what} `{}` is declared twice", name.text));
            errors.push(error.label(&name.span, "").label(&first.span, "first declared here"));
        }
    }
}

fn known(attributes: &Attributes, known: Known, errors: &mut Vec<Error>) {
    for ast::Attribute { name, args, value } in &attributes.0 {
        let error = match known.iter().find(|(known, _)| *known == name.text) {
            Some(_) if value.is_some() != WITH_VALUE.contains(&name.text.as_str()) => {
                let form = if value.is_some() { "has no `=`" } else { "needs a value after `=`" };
                Error::new(Code::Syntax, format!("`#[{}]` {form}", name.text))
            }
            Some((_, counts)) if counts.contains(&args.len()) => continue,
            Some((_, counts)) => {
                let count = crate::text::counted(*counts.start(), "argument");
                Error::new(Code::Syntax, format!("`#[{}]` takes {count}", name.text))
            }
            None => Error::new(Code::Syntax, format!("there is no attribute `{}` for this place", name.text))
                .suggest(&name.text, known.iter().map(|(name, _)| *name)),
        };
        errors.push(error.label(&name.span, ""));
    }
}
