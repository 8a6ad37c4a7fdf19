//! Modules: the protocols of some interfaces, on other pins. The rewriting itself happens as they are lowered.

use super::layout::{Carrier, Layout, View};
use super::scope::{Scope, ill_formed};
use super::shape::{Origin, Shape};
use super::value::Bits;
use super::{Spec, protocol};
use crate::error::{Code, Error, Result};
use crate::ir::{ChannelId, Protocol, WordId};
use crate::syntax::ast::{self, Expr, ExprKind, MappedPin, Module, StatementKind};

/// The interfaces that `module` lists. One that is not declared has been reported already.
fn listed<'s>(spec: &'s Spec, module: &Module) -> Vec<(Shape<'s>, &'s ast::Interface)> {
    let mut shapes = spec.shapes();
    let mut take = |name: &ast::Name| {
        let shape = shapes.swap_remove(shapes.iter().position(|shape| shape.name == name.text)?);
        if let Origin::Interface(interface) = shape.origin { Some((shape, interface)) } else { None }
    };
    module.interfaces.iter().filter_map(&mut take).collect()
}

pub fn lay_out<'s>(spec: &'s Spec, module: &'s Module, layout: &mut Layout<'s>, errors: &mut Vec<Error>) {
    let interfaces: Vec<_> = listed(spec, module).into_iter().map(|(_, interface)| interface).collect();
    if interfaces.len() < module.interfaces.len() {
        return;
    }
    if let Some(unfit) = interfaces.iter().find(|it| !it.widths.is_empty() || !it.channels.is_empty()) {
        let message =
            format!("a module cannot map `{}`, which has width parameters or channels", unfit.name.text);
        return errors
            .push(ill_formed(&module.name.span, message).note("use `--map PIN=SIGNAL` to rename its pins"));
    }
    errors.extend(
        module
            .clocks
            .iter()
            .skip(1)
            .map(|clock| ill_formed(&clock.span, "a module has at most one clock pin")),
    );
    errors.extend(module.pins.iter().filter_map(|pin| add_pin(&interfaces, pin, layout).err()));
    for interface in interfaces {
        for port in &interface.pins {
            let names_it =
                |pin: &MappedPin| ports_in(&pin.value).contains(&(&interface.name.text, &port.name.text));
            if !module.pins.iter().any(names_it) {
                let message =
                    format!("`{}.{}` is not mapped to any pin", interface.name.text, port.name.text);
                errors.push(ill_formed(&module.name.span, message));
            }
        }
    }
}

fn ports_in(expr: &Expr) -> Vec<(&String, &String)> {
    let mut ports = Vec::new();
    expr.walk(&mut |part| match &part.kind {
        ExprKind::Port { handle, port } if !ports.contains(&(&handle.text, &port.text)) => {
            ports.push((&handle.text, &port.text))
        }
        _ => {}
    });
    ports
}

fn add_pin<'s>(interfaces: &[&'s ast::Interface], pin: &'s MappedPin, layout: &mut Layout<'s>) -> Result<()> {
    let [(owner, name)] = ports_in(&pin.value)[..] else {
        return Err(ill_formed(&pin.value.span, "a pin's expression mentions exactly one port"));
    };
    let port = interfaces
        .iter()
        .filter(|it| it.name.text == *owner)
        .flat_map(|it| &it.pins)
        .find(|it| it.name.text == *name);
    let Some(port) = port else {
        return Err(Error::new(Code::Type, format!("no listed interface has a port `{owner}.{name}`"))
            .label(&pin.value.span, ""));
    };
    if port.is_input != pin.is_input {
        return Err(ill_formed(&pin.value.span, "an `in` pin maps an input, and an `out` pin an output"));
    }
    if !pin.is_input && (pin.condition.is_some() || !matches!(pin.value.kind, ExprKind::Port { .. })) {
        return Err(ill_formed(&pin.value.span, "an `out` pin is exactly one output port, with no `with`"));
    }
    if let Some(condition) =
        pin.condition.as_ref().filter(|it| ports_in(it).iter().any(|port| *port != (owner, name)))
    {
        return Err(ill_formed(
            &condition.span,
            format!("this condition may mention no port but `{owner}.{name}`"),
        ));
    }
    if layout.views.iter().any(|view| view.interface == owner && view.name == name) {
        return Err(ill_formed(&pin.value.span, format!("`{owner}.{name}` is mapped twice")));
    }
    let mut scope = Scope::bare(layout);
    let (width, port_width) = (scope.width(&pin.width)?, scope.width(&port.width)?);
    scope.through_map(pin, Bits::from_pin(WordId::default(), port_width))?;
    layout.declared_widths.push(width);
    let carrier = Carrier::Pin(layout.add_pin(&pin.name.text, pin.is_input, width, ChannelId::default()));
    let map = pin.is_input.then_some(pin);
    layout.views.push(View {
        interface: owner,
        name,
        is_input: pin.is_input,
        may_follow: false,
        width: port_width,
        channel: ChannelId::default(),
        carrier,
        ends: None,
        map,
    });
    Ok(())
}

pub fn lower(spec: &Spec, module: &Module, layout: &Layout, errors: &mut Vec<Error>) -> Vec<Protocol> {
    let (mut protocols, listed) = (Vec::new(), listed(spec, module));
    if listed.len() < module.interfaces.len() {
        return protocols;
    }
    for (shape, interface) in listed {
        if let Some(block) = shape.always_blocks().first() {
            let error =
                ill_formed(&module.name.span, "a module cannot map an interface that has an `always` block");
            errors.push(error.label(&block.name.span, ""));
            continue;
        }
        for routine in shape.routines().into_iter().filter(|routine| !routine.is_transaction) {
            let is_input = |(_, name): &(_, &String)| {
                interface.pins.iter().any(|pin| pin.is_input && pin.name.text == **name)
            };
            let errors_before = errors.len();
            ast::walk(&routine.body, &mut |statement| {
                if let StatementKind::If { guard, .. } | StatementKind::While { guard, .. } = &statement.kind
                    && ports_in(guard).iter().any(is_input)
                {
                    let error = ill_formed(
                        &guard.span,
                        "a protocol that a module maps cannot read an input in a guard",
                    );
                    errors.push(error.label(&module.name.span, "mapped here"));
                }
            });
            if errors.len() == errors_before {
                protocols.extend(protocol::lower(routine, layout, ChannelId::default(), errors));
            }
        }
    }
    protocols
}
