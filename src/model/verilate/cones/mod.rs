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
mod scopes;
mod statement;
mod tracer;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::description::{Description, Direction, Port};
use super::diagnostics::refuse_port;
use super::tree::{Key, Node, Shape, Tree, Types};
use crate::error::{Code, Error, Result};
use graph::{Graph, Sense, Span};
use scopes::Scopes;
use tracer::Tracer;

/// Everything in a [`Description`] but its files.
pub(super) fn describe(tree: &Tree, with_internals: bool) -> Result<Description> {
    let top = (tree.definitions().find(|definition| definition.kind() == "module"))
        .ok_or_else(|| Error::new(Code::Verilator, "the design has no module"))?;
    let types = Types::new(tree);
    let mut graph = Graph::default();
    let scopes = Scopes::elaborate(tree, top, &types, &mut graph);

    let (mut ports, mut spans) = (Vec::new(), Vec::new());
    for variable in scopes::ports_of(top, &types) {
        ports.push(port_of(variable, &types)?);
        spans.push(scopes.top_signal(variable.name()).unwrap_or(Span::NOTHING));
    }
    let mut tracer = Tracer::new(&types, scopes, graph);
    tracer.trace_design();

    let inputs: FxHashMap<_, _> = (spans.iter().zip(&ports).enumerate())
        .filter(|(_, (_, port))| port.direction != Direction::Out)
        .map(|(index, (span, _))| (span.signal, index))
        .collect();
    let [clock_nets, reset_nets] =
        [true, false].map(|clocks| mark_edges(&tracer, clocks, &inputs, &mut ports));
    let warnings = find_cones(&tracer, &inputs, &spans, &mut ports);
    let internals = if with_internals { tracer.scopes.variables } else { Vec::new() };
    Ok(Description {
        top: top.name().to_owned(),
        place: top.place(),
        ports,
        internals,
        clock_nets,
        reset_nets,
        warnings,
        sources: Vec::new(),
        searches: Vec::new(),
        has_c_code: false,
        data_files: Vec::new(),
    })
}

fn port_of<'t>(variable: Node<'t>, types: &Types<'t>) -> Result<Port> {
    let refuse = |what| refuse_port(variable.name(), what, Some(variable.place()));
    match types.dimensions(variable) {
        (_, Shape::Interface) => return Err(refuse("an interface")),
        (_, Shape::Other(what)) => return Err(refuse(what)),
        (dimensions, _) if !dimensions.is_empty() => return Err(refuse("an unpacked array")),
        _ => {}
    }
    let direction = match variable.get(Key::Direction) {
        Some("input") => Direction::In,
        Some("output") => Direction::Out,
        Some("inout") => Direction::InOut,
        _ => return Err(refuse("a reference")),
    };
    let width = u32::try_from(types.width(variable)).map_err(|_| refuse("too wide"))?;
    let name = variable.name().to_owned();
    Ok(Port {
        name,
        width,
        direction,
        cone: Vec::new(),
        paths: Vec::new(),
        rising: false,
        falling: false,
        is_clock: false,
    })
}

/// Marks the ports that reach `clocks`, or else resets, and gives the paths of all the signals that do.
/// `inputs` gives the index of the port for a signal.
fn mark_edges(
    tracer: &Tracer,
    clocks: bool,
    inputs: &FxHashMap<usize, usize>,
    ports: &mut [Port],
) -> BTreeSet<String> {
    let edges = tracer.edges.iter().filter(|edge| edge.is_clock == clocks);
    let reached = tracer.graph.walk(edges.map(|edge| (edge.span, edge.sense)), false, |signal, sense| {
        if let Some(&index) = inputs.get(&signal) {
            let port = &mut ports[index];
            port.rising |= sense != Sense::Inverted;
            port.falling |= sense != Sense::Same;
            port.is_clock |= clocks;
        }
    });
    reached.keys().filter_map(|signal| tracer.scopes.names.get(signal).cloned()).collect()
}

/// Gives the warnings.
fn find_cones(
    tracer: &Tracer,
    inputs: &FxHashMap<usize, usize>,
    spans: &[Span],
    ports: &mut [Port],
) -> Vec<String> {
    let mut warnings = BTreeSet::new();
    for (own, port) in ports.iter_mut().enumerate().filter(|(_, port)| port.direction != Direction::In) {
        let mut cone = BTreeSet::<usize>::new();
        let mut unknowns: Vec<_> = tracer.lost_writes.iter().collect();
        let reached_from = tracer.graph.walk([(spans[own], Sense::Either)], true, |signal, _| {
            cone.extend(inputs.get(&signal));
            unknowns.extend(tracer.unknowns.get(&signal));
        });
        if !unknowns.is_empty() {
            cone.extend(inputs.values());
        }
        cone.remove(&own);
        let path = |&input: &usize| {
            let signals =
                std::iter::successors(Some(spans[input].signal), |signal| *reached_from.get(signal)?);
            let inner = signals.skip(1).filter(|&signal| signal != spans[own].signal);
            inner.filter_map(|signal| tracer.scopes.names.get(&signal).cloned()).collect()
        };
        port.paths = cone.iter().map(path).collect();
        port.cone = cone.into_iter().collect();
        warnings.extend(unknowns);
    }
    let consequence = "the outputs that it may reach are taken to depend on every input";
    warnings.into_iter().map(|unknown| format!("{unknown}, so {consequence}")).collect()
}
