//! Elaborates a design, under a generated module if Verilator cannot make a model of its top as it is.
//!
//! That is so for interface ports, unpacked ports, `inout`s, and parameters that are given a type or an expression.
//! A first wrapper, the stub, only instantiates the top. Its tree has the types, from which the second gets a plain
//! vector port for each leaf. Nothing that the user sees names either.

mod connect;
mod header;
mod plan;
mod text;
mod tokens;

use std::collections::BTreeSet;

pub(super) use text::Text;

use super::arguments::Arguments;
use super::boundary::Boundary;
use super::cones::{self, ports_of};
use super::description::Description;
use super::parameters::check_texts;
use super::tree::{Key, Node, Shape, Tree, Types};
use super::verilator::Run;
use crate::error::{Code, Error, Result};
use header::{Header, Headers};
use plan::{Plan, Setting};
use text::Connections;

/// The name of the wrapper.
pub(super) const ROOT: &str = "protolang_wrapper";

/// Gives the tree of what `run` will now build, and its description without the files.
pub(super) fn elaborate(run: &mut Run, arguments: &Arguments) -> Result<(Tree, Description)> {
    let direct = run.elaborate();
    let is_plain = |tree: &Tree| {
        let types = Types::new(tree);
        let has_open_type =
            tree.nodes().any(|node| node.kind() == "paramtypedtype" && types.width(node) == 1);
        !has_open_type && has_plain_ports(tree) && arguments.texts.is_empty()
    };
    let direct = match direct {
        Ok(tree) if is_plain(&tree) => return unwrapped(tree, arguments, Vec::new()),
        Err(error) if run.has_several_tops() => return Err(error),
        direct => direct,
    };

    let source = run.preprocess_sources()?;
    let tokens = tokens::tokens(&source);
    let headers = Headers::read(&tokens);
    let known = direct.as_ref().ok().and_then(Tree::top).map(|top| top.name().to_owned());
    let name = known.as_deref().or(arguments.top()).or_else(|| likely_top(&headers, direct.as_ref().err()?));
    let unread = Header { name: name.unwrap_or_default(), ..Header::default() };
    let top = match headers.find(unread.name) {
        Some(top) => top,
        None if direct.is_ok() => &unread,
        None => return unwrapped(direct?, arguments, Vec::new()),
    };
    let plan = Plan::new(&headers, top, arguments)?;
    let advise = |error: Error| {
        let notes = plan.open_types().map(|parameter| advice(parameter.name.name()));
        notes.fold(error, Error::note)
    };
    let warnings = open_ports(&plan);
    if !plan.needs_wrapper() {
        let tree = direct.map_err(advise)?;
        if has_plain_ports(&tree) {
            return unwrapped(tree, arguments, warnings);
        }
    }
    let (tree, mut description) = wrapped(run, arguments, &plan).map_err(advise)?;
    description.warnings.extend(warnings);
    Ok((tree, description))
}

fn has_plain_ports(tree: &Tree) -> bool {
    let types = Types::new(tree);
    tree.top().into_iter().flat_map(|top| ports_of(top, &types)).all(|port| {
        let is_packed = types.of(port).is_some_and(|of_type| matches!(types.shape(of_type), Shape::Bits));
        is_packed && port.get(Key::Direction) != Some("inout")
    })
}

/// The module whose interface port Verilator complained of, or else one that nothing instantiates.
fn likely_top<'s>(headers: &Headers<'s>, error: &Error) -> Option<&'s str> {
    let roots = headers.roots();
    let is_blamed = |module: &&&Header<'s>| {
        let mut ports = module.ports.iter().filter(|port| headers.interface_of(module, port).is_some());
        ports.any(|port| error.message().starts_with(&(port.place() + ":")))
    };
    roots.iter().find(is_blamed).or(roots.first()).map(|module| module.name)
}

fn advice(parameter: &str) -> String {
    format!("the type `{parameter}` is left open: give it with -G {parameter}=PACKAGE::TYPE")
}

/// A warning for each type that is left open and that a port has.
fn open_ports(plan: &Plan) -> Vec<String> {
    let warning = |name: &str| {
        let port = plan.top.ports.iter().find(|port| port.before.iter().any(|token| token.name() == name))?;
        Some(format!(
            "{}: the port `{}` is made of single bits, as {}",
            port.place(),
            port.name.name(),
            advice(name)
        ))
    };
    plan.open_types().filter_map(|parameter| warning(parameter.name.name())).collect()
}

fn unwrapped(tree: Tree, arguments: &Arguments, warnings: Vec<String>) -> Result<(Tree, Description)> {
    let mut description = cones::describe(&tree, Boundary::of_top(&tree)?, arguments.internals)?;
    description.warnings.extend(warnings);
    Ok((tree, description))
}

fn wrapped(run: &mut Run, arguments: &Arguments, plan: &Plan) -> Result<(Tree, Description)> {
    let unconnected = Connections::default();
    // A design need not be sound with its defaults.
    if let Some(defaults) = plan.without_texts()
        && let Ok(stub) = run.elaborate_under(defaults.text(&unconnected))
    {
        let interfaces = plan.interfaces.iter();
        let owners =
            interfaces.map(|port| (instance_name(port.declared.name.name(), plan.top.name), &port.settings));
        for (instance, settings) in owners.chain([(plan.top.name.to_owned(), &plan.settings)]) {
            let text =
                |setting: &Setting| setting.is_text().then(|| (setting.name.clone(), setting.given.clone()));
            check_texts(
                instance_in(&stub, &instance)?[1],
                &Vec::from_iter(settings.iter().filter_map(text)),
            )?;
        }
    }
    let stub = run.elaborate_under(plan.text(&unconnected))?;
    let modules = instance_in(&stub, plan.top.name)?;
    let mut driven = BTreeSet::new();
    if !plan.interfaces.is_empty() {
        let own_name =
            |path: String| path.strip_prefix(&format!("{ROOT}_")).map(String::from).unwrap_or(path);
        driven.extend(cones::driven(&stub)?.into_iter().map(own_name));
    }
    let (boundary, connections) = connect::connect(plan, &stub, modules, &driven)?;

    let tree = run.elaborate_under(plan.text(&connections))?;
    let mut description = cones::describe(&tree, boundary, arguments.internals)?;
    (description.top, description.place) = (plan.top.name.to_owned(), modules[1].place());
    let types = Types::new(&stub);
    hide(&mut description, &ports_of(modules[1], &types).iter().map(|port| port.name()).collect());
    description.warnings.extend(unset_widths(plan, &description));
    Ok((tree, description))
}

/// The wrapper, and the definition of one of its instances.
fn instance_in<'t>(tree: &'t Tree, instance: &str) -> Result<[Node<'t>; 2]> {
    let found = tree.top().and_then(|wrapper| {
        let cell = wrapper.children_of_kind("cell").find(|cell| cell.name() == instance)?;
        Some([wrapper, tree.definition_of(cell)?])
    });
    found.ok_or_else(|| {
        Error::new(Code::Verilator, format!("Verilator's description of the design has no `{instance}`"))
    })
}

/// The instance for an interface port has the port's name, which `%m` shows, unless the top module has it too.
fn instance_name(port: &str, top: &str) -> String {
    if port == top { format!("{ROOT}_{port}") } else { port.to_owned() }
}

/// Makes every path start inside the top module, whose ports are `ports`.
fn hide(description: &mut Description, ports: &BTreeSet<&str>) {
    let top = description.top.clone();
    for path in description.logic.reaches.iter_mut().flatten().map(|reach| &mut reach.path) {
        let inside = path.iter().filter_map(|name| name.strip_prefix(&top)?.strip_prefix('.'));
        *path = inside.filter(|name| !ports.contains(name)).map(String::from).collect();
    }
    let strip = |scope: &mut Vec<String>| match scope.first_mut() {
        Some(first) if *first == top => drop(scope.remove(0)),
        Some(first) => *first = first.replace(&format!("{ROOT}_"), ""),
        None => {}
    };
    let leaves: BTreeSet<_> = description.ports.iter().map(|port| port.name.as_str()).collect();
    for variable in &mut description.internals {
        let is_wrappers = variable.scope.is_empty();
        strip(&mut variable.scope);
        let first = variable.dimensions.iter().map(|(low, _)| format!("[{low}]")).collect::<String>();
        let name = [&variable.scope, &[variable.name.clone() + &first][..]].concat().join(".");
        variable.is_port = is_wrappers || leaves.contains(name.as_str());
    }
    description.aliases.iter_mut().flatten().for_each(strip);
    description.aliases.retain(|[alias, interface]| alias != interface);
}

/// Many interfaces have a default width of 0, which Verilog makes two bits.
fn unset_widths(plan: &Plan, description: &Description) -> Vec<String> {
    let warning = |port: &str| {
        let is_own = |scope: &String| scope.split('[').next() == Some(port);
        let leaf = description
            .ports
            .iter()
            .find(|it| it.range == (-1, 0) && it.scope.first().is_some_and(is_own))?;
        Some(format!(
            "`{}` is declared [-1:0]: give the interface its widths with -G {port}.NAME=VALUE",
            leaf.name
        ))
    };
    plan.interfaces.iter().filter_map(|port| warning(port.declared.name.name())).collect()
}
