//! Takes the top module's ports apart into packed leaves, and gives each a port of the wrapper.

use std::collections::BTreeSet;

use super::super::boundary::{Boundary, direction_of, packed_type};
use super::super::cones::ports_of;
use super::super::diagnostics::refuse_port;
use super::super::port::{Direction, Member, Pad};
use super::super::tree::{Key, Node, Shape, Tree, Types, indexed, indexes};
use super::plan::{InterfacePort, Plan};
use super::text::{Connections, escaped};
use super::tokens::spell;
use super::{ROOT, instance_name};
use crate::error::Result;

/// Beyond this, a port is a memory.
const MOST_LEAVES: usize = 4096;

/// Something in the design, as the user and as the wrapper name it.
#[derive(Clone)]
struct Target {
    path: Vec<String>,
    verilog: String,
}

impl Target {
    fn member(&self, name: &str) -> Self {
        Self {
            path: [&self.path, &[name.to_owned()][..]].concat(),
            verilog: format!("{}.{}", self.verilog, escaped(name)),
        }
    }

    /// Itself, or with a range each of its elements from left to right.
    fn elements(&self, range: Option<(i64, i64)>) -> Vec<Self> {
        let element =
            |index| Self { path: indexed(&self.path, index), verilog: format!("{}[{index}]", self.verilog) };
        range.map_or_else(
            || vec![self.clone()],
            |range| indexes(range).take(MOST_LEAVES + 1).map(element).collect(),
        )
    }
}

struct Connector<'a, 't> {
    tree: &'t Tree,
    types: &'a Types<'t>,
    /// The paths of the interfaces' signals that the design drives.
    driven: &'a BTreeSet<String>,
    /// The port that is being taken apart, and the number of members before it.
    port: (Node<'t>, usize),
    boundary: Boundary,
    connections: Connections,
    nets: usize,
}

/// `stub` is the wrapper in `tree`, which has no connections yet, and `top` the module in it.
pub(super) fn connect<'t>(
    plan: &Plan,
    tree: &'t Tree,
    [stub, top]: [Node<'t>; 2],
    driven: &BTreeSet<String>,
) -> Result<(Boundary, Connections)> {
    let types = &Types::new(tree);
    let (boundary, connections) = Default::default();
    let mut connector = Connector { tree, types, driven, port: (top, 0), boundary, connections, nets: 0 };
    for variable in ports_of(top, types) {
        connector.port = (variable, connector.boundary.members.len());
        let (name, instance) = (variable.name(), instance_name(variable.name(), plan.top.name));
        let target = Target { path: vec![name.to_owned()], verilog: escaped(&instance) };
        let cell = stub.children_of_kind("cell").find(|cell| cell.name() == instance);
        match (plan.interfaces.iter().find(|port| port.declared.name.name() == name), cell) {
            (Some(port), Some(cell)) => connector.interface_port(port, cell, &target)?,
            _ => connector.data_port(plan, variable, target)?,
        }
    }
    Ok(connector.close())
}

impl<'t> Connector<'_, 't> {
    fn data_port(&mut self, plan: &Plan, variable: Node<'t>, mut target: Target) -> Result<()> {
        let of_type = self.types.of(variable).ok_or_else(|| self.refuse(&target, "of an unknown type"))?;
        let direction = direction_of(variable)?;
        match (self.types.shape(of_type), plan.top.port(variable.name())) {
            (Shape::Array { .. } | Shape::Record, _) if direction == Direction::InOut => {
                return Err(self.refuse(&target, "an unpacked inout"));
            }
            // Only the declaration's own words are sure to give a type that fits.
            (Shape::Array { .. } | Shape::Record, Some(declared)) => {
                let given = declared.data_type();
                let is_implicit = given.is_empty()
                    || ["[", "signed ", "signed[", "unsigned "].iter().any(|it| given.starts_with(it));
                target.verilog = self.next_net();
                let (logic, dimensions) =
                    (if is_implicit { "logic" } else { "" }, spell(declared.dimensions));
                let code = format!("{logic} {given} {} {dimensions};", target.verilog);
                self.connections.declarations.add(&self.blame(), code);
            }
            _ => target.verilog = self.net(packed_type(variable, self.types)?),
        }
        let pin = format!(".{}({})", escaped(variable.name()), target.verilog);
        self.connections.pins.entry(String::new()).or_default().push(pin);
        self.leaves(&target, of_type, direction)
    }

    fn interface_port(&mut self, port: &InterfacePort, cell: Node<'t>, whole: &Target) -> Result<()> {
        if self.types.dimensions(self.port.0).0.len() > 1 {
            return Err(self.refuse(whole, "an array of interfaces with several dimensions"));
        }
        let interface =
            self.tree.definition_of(cell).ok_or_else(|| self.refuse(whole, "an unknown interface"))?;
        let elements = whole.elements(cell.range());
        // The interface's own inputs, such as a clock, can only be driven through its pins.
        for variable in interface.children_of_kind("var").filter(|it| it.get(Key::Direction).is_some()) {
            let (direction, of_type) = (direction_of(variable)?, packed_type(variable, self.types)?);
            let mut nets = Vec::new();
            for element in &elements {
                let target = Target { verilog: self.net(of_type), ..element.member(variable.name()) };
                self.leaves(&target, of_type, direction)?;
                nets.push(target.verilog);
            }
            let net = if let [only] = &nets[..] { only.clone() } else { format!("{{{}}}", nets.join(", ")) };
            let pins = self.connections.pins.entry(whole.path[0].clone()).or_default();
            pins.push(format!(".{}({net})", escaped(variable.name())));
        }
        let modport = interface.children_of_kind("modport").find(|it| Some(it.name()) == port.modport);
        // A modport that renames signals hides which they are, but their drivers do not.
        let modport = modport.filter(|modport| modport.children().all(|item| item.child(0).is_none()));
        elements.iter().try_for_each(|element| self.signals(element, interface, modport))
    }

    /// Adds the signals of one instance of an interface, but for its ports.
    fn signals(&mut self, instance: &Target, interface: Node<'t>, modport: Option<Node<'t>>) -> Result<()> {
        let is_signal = |it: &Node| {
            it.get(Key::Direction).is_none()
                && it.get(Key::Parameter).is_none()
                && !it.name().starts_with("__V")
        };
        let signals: Vec<_> = interface.children_of_kind("var").filter(is_signal).collect();
        let driven = self.driven;
        let is_driven = |signal: &Node| driven.contains(&instance.member(signal.name()).path.join("."));
        let listed = |modport: Node<'t>, signal: &Node| {
            modport
                .children()
                .find(|item| item.name() == signal.name())
                .and_then(|item| item.get(Key::Direction))
        };
        // Drivers say nothing of an output that the design leaves open. A modport that agrees with them does.
        let agreement = |modport: &Node<'t>| {
            signals.iter().filter(|it| is_driven(it) && listed(*modport, it) == Some("output")).count()
        };
        let agreeing = interface.children_of_kind("modport").filter(|modport| agreement(modport) > 0);
        let likely = modport.or_else(|| agreeing.max_by_key(agreement));
        for signal in &signals {
            let direction = match likely.and_then(|modport| listed(modport, signal)) {
                None if modport.is_some() => continue,
                // Verilator cannot give a strength to a driver in another scope.
                Some("inout") => {
                    return Err(self.refuse(&instance.member(signal.name()), "an inout inside an interface"));
                }
                Some("output") => Direction::Out,
                _ if is_driven(signal) => Direction::Out,
                _ => Direction::In,
            };
            if let (Some(of_type), Shape::Bits | Shape::Record) =
                (self.types.of(*signal), self.types.dimensions(*signal).1)
            {
                self.leaves(&instance.member(signal.name()), of_type, direction)?;
            }
        }
        for cell in interface.children_of_kind("cell").filter(|_| modport.is_none()) {
            if let Some(inner) = self.tree.definition_of(cell).filter(|inner| inner.kind() == "iface") {
                for element in instance.member(cell.name()).elements(cell.range()) {
                    self.signals(&element, inner, None)?;
                }
            }
        }
        Ok(())
    }

    fn leaves(&mut self, target: &Target, of_type: Node<'t>, direction: Direction) -> Result<()> {
        match self.types.shape(of_type) {
            Shape::Array { left, right, element } => target
                .elements(Some((left, right)))
                .iter()
                .try_for_each(|it| self.leaves(it, element, direction)),
            Shape::Record => (self.types.members(of_type))
                .try_for_each(|(name, of_type)| self.leaves(&target.member(name), of_type, direction)),
            Shape::Interface => Err(self.refuse(target, "an interface that cannot be made")),
            Shape::Other(what) => Err(self.refuse(target, what)),
            Shape::Bits => self.leaf(target, of_type, direction),
        }
    }

    fn leaf(&mut self, target: &Target, of_type: Node<'t>, direction: Direction) -> Result<()> {
        let index = self.boundary.members.len();
        if index - self.port.1 >= MOST_LEAVES {
            let what = format!("made of more than {MOST_LEAVES} signals");
            return Err(refuse_port(self.port.0.name(), &what, Some(self.port.0.place())));
        }
        let (member, net) = (member_name(index, "port"), &target.verilog);
        let width = self.boundary.add(member.clone(), &target.path, direction, of_type, self.types)?.width;
        let code = match direction {
            Direction::In => format!("assign {net} = {member};"),
            Direction::Out => format!("assign {member} = {net};"),
            // Verilator would take the OR of two strong drivers, so that nothing could pull a line low.
            Direction::InOut => {
                let [level, enable] = ["level", "enable"].map(|role| member_name(index, role));
                format!(
                    "assign (weak0, weak1) {net} = {enable} ? {level} : {width}'bz; assign {member} = {net};"
                )
            }
        };
        self.connections.assignments.add(&self.blame(), code);
        Ok(())
    }

    fn close(mut self) -> (Boundary, Connections) {
        let Boundary { members, ports, pads, .. } = &mut self.boundary;
        for (wire, port) in ports.iter().enumerate().filter(|(_, port)| port.direction == Direction::InOut) {
            pads.push(Pad { wire, level: members.len(), enable: members.len() + 1, is_open_drain: false });
            let input = |(role, width)| Member { name: member_name(wire, role), width, is_input: true };
            members.extend([("level", port.width), ("enable", 1)].map(input));
        }
        let declaration = |Member { name, width, is_input }: &Member| {
            format!("{} wire [{}:0] {name}", if *is_input { "input" } else { "output" }, width - 1)
        };
        self.connections.members = members.iter().map(declaration).collect();
        self.boundary.close();
        (self.boundary, self.connections)
    }

    /// Declares a net as wide as a packed type.
    fn net(&mut self, of_type: Node<'t>) -> String {
        let name = self.next_net();
        let code = format!("wire [{}:0] {name};", self.types.width(of_type) - 1);
        self.connections.declarations.add(&self.blame(), code);
        name
    }

    fn next_net(&mut self) -> String {
        self.nets += 1;
        member_name(self.nets, "net")
    }

    fn blame(&self) -> String {
        format!("{}: the port `{}`", self.port.0.place(), self.port.0.name())
    }

    fn refuse(&self, target: &Target, what: &str) -> crate::error::Error {
        refuse_port(&target.path.join("."), what, Some(self.port.0.place()))
    }
}

fn member_name(index: usize, role: &str) -> String {
    format!("{ROOT}_{role}{index}")
}
