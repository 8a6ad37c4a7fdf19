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

use super::boundary::{Boundary, direction_of};
use super::description::Description;
use super::diagnostics::refuse_port;
use super::tree::{Shape, Tree, Types};
use crate::error::{Code, Error, Result};
use graph::Graph;
use scopes::Scopes;
use survey::Survey;
use tracer::Tracer;

/// Everything in a [`Description`] but its files.
pub(super) fn describe(tree: &Tree, with_internals: bool) -> Result<Description> {
    let top = (tree.definitions().find(|definition| definition.kind() == "module"))
        .ok_or_else(|| Error::new(Code::Verilator, "the design has no module"))?;
    let types = Types::new(tree);
    let mut boundary = Boundary::default();
    for variable in scopes::ports_of(top, &types) {
        let refuse = |what| refuse_port(variable.name(), what, Some(variable.place()));
        let of_type = types.of(variable).ok_or_else(|| refuse("of an unknown type"))?;
        match types.shape(of_type) {
            Shape::Interface => return Err(refuse("an interface")),
            Shape::Other(what) => return Err(refuse(what)),
            Shape::Array { .. } => return Err(refuse("an unpacked array")),
            Shape::Bits => {}
        }
        let name = variable.name().to_owned();
        boundary.add(name.clone(), &[name], direction_of(variable)?, of_type, &types)?;
    }
    boundary.close();

    let mut graph = Graph::default();
    let scopes = Scopes::elaborate(tree, top, &types, &mut graph);
    let mut tracer = Tracer::new(&types, scopes, graph);
    tracer.trace_design();

    let mut survey = Survey::new(&tracer, &boundary);
    let logic = survey.logic();
    let [clock_nets, reset_nets] = [true, false].map(|clocks| survey.triggers(clocks).1);
    let consequence = "the outputs that it may reach are taken to depend on every input";
    let warnings = survey.unknowns.iter().map(|unknown| format!("{unknown}, so {consequence}")).collect();
    logic.annotate(&mut boundary.ports, 0);
    Ok(Description {
        top: top.name().to_owned(),
        place: top.place(),
        members: boundary.members,
        ports: boundary.ports,
        logic,
        internals: if with_internals { tracer.scopes.variables } else { Vec::new() },
        clock_nets,
        reset_nets,
        warnings,
        sources: Vec::new(),
        searches: Vec::new(),
        has_c_code: false,
        data_files: Vec::new(),
    })
}
