//! The top module's ports, with their combinational cones and clock edges, from the elaborated tree.
//!
//! Every instance is traced into one graph over ranges of bits. Wiring and the arms of a multiplexer keep
//! bits apart; any other operator mixes all bits of its operands. Blocks are run symbolically, in order, so
//! a value that is overwritten does not count, and loops with constant bounds are unrolled. What cannot be
//! followed depends on all inputs, with a warning.

mod call;
mod constant;
mod expression;
mod graph;
mod process;
mod register;
mod scopes;
mod statement;
mod survey;
mod tracer;

use std::collections::BTreeSet;

pub(super) use scopes::ports_of;

use super::boundary::Boundary;
use super::description::Description;
use super::tree::{Node, Tree, Types};
use crate::error::{Code, Error, Result};
use graph::Graph;
use scopes::Scopes;
use survey::Survey;
use tracer::Tracer;

fn trace<'a, 't>(tree: &'t Tree, types: &'a Types<'t>) -> Result<(Node<'t>, Tracer<'a, 't>)> {
    let top = tree.top().ok_or_else(|| Error::new(Code::Verilator, "the design has no module"))?;
    let mut graph = Graph::default();
    let scopes = Scopes::elaborate(tree, top, types, &mut graph);
    let mut tracer = Tracer::new(types, scopes, graph);
    tracer.trace_design();
    Ok((top, tracer))
}

/// The paths of the variables that something assigns.
pub(super) fn driven(tree: &Tree) -> Result<BTreeSet<String>> {
    let types = Types::new(tree);
    let (_, tracer) = trace(tree, &types)?;
    let stored = tracer.registers.iter().flat_map(|register| &register.writes).chain(&tracer.initialised);
    let wired = tracer.scopes.names.keys().copied().filter(|&signal| tracer.graph.is_driven(signal));
    Ok(wired
        .chain(stored.map(|span| span.signal))
        .filter_map(|it| tracer.scopes.names.get(&it).cloned())
        .collect())
}

/// Everything in a [`Description`] but its files. The members of `boundary` are the ports of the tree's top.
pub(super) fn describe(tree: &Tree, mut boundary: Boundary, with_internals: bool) -> Result<Description> {
    let types = Types::new(tree);
    let (top, tracer) = trace(tree, &types)?;
    let mut survey = Survey::new(&tracer, &boundary);
    let logic = survey.logic(with_internals);
    let open_drains: Vec<_> =
        boundary.pads.iter().map(|pad| survey.is_open_drain(pad.wire, pad.level)).collect();
    let [clock_nets, reset_nets] = [true, false].map(|clocks| survey.triggers(clocks).1);
    let consequence = "the outputs that it may reach are taken to depend on every input";
    let warnings = survey.unknowns.iter().map(|unknown| format!("{unknown}, so {consequence}")).collect();
    logic.annotate(&mut boundary.ports, 0);
    boundary.pads.iter_mut().zip(open_drains).for_each(|(pad, is_so)| pad.is_open_drain = is_so);
    let (variables, aliases) =
        if with_internals { (tracer.scopes.variables, tracer.scopes.aliases) } else { Default::default() };
    Ok(Description {
        root: top.name().to_owned(),
        pads: boundary.pads,
        aliases,
        top: top.name().to_owned(),
        place: top.place(),
        members: boundary.members,
        ports: boundary.ports,
        logic,
        internals: variables.into_iter().map(|(variable, _)| variable).collect(),
        clock_nets,
        reset_nets,
        warnings,
        sources: Vec::new(),
        searches: Vec::new(),
        has_c_code: false,
        data_files: Vec::new(),
    })
}
