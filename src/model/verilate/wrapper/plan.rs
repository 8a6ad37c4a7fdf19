//! What goes into a wrapper before any type is known: the interfaces to make, and where each `-G` belongs.

use std::collections::BTreeSet;

use super::super::arguments::Arguments;
use super::super::parameters::{is_bare_text, literal};
use super::header::{Declaration, Header, Headers};
use super::text::{Connections, Text, escaped};
use super::tokens::{spell, tokens};
use super::{ROOT, instance_name};
use crate::error::{Code, Error, Result};

/// One `-G`.
#[derive(Clone)]
pub(super) struct Setting {
    pub name: String,
    /// As the user wrote it.
    pub given: String,
    flag: String,
    verilog: String,
    /// A type or an expression, which Verilator's own `-G` cannot take.
    needs_wrapper: bool,
}

impl Setting {
    fn new(flag: String, name: &str, value: &str, owner: Option<&Header>) -> Result<Self> {
        let declared = owner.and_then(|owner| owner.parameter(name));
        let is_expression = (value.contains("::") || value.contains('{')) && !value.starts_with('"');
        let needs_wrapper =
            declared.map_or(is_expression, |it| it.is_type() || is_expression && !it.is_text());
        let verilog = if needs_wrapper { value.to_owned() } else { literal(name, value)? };
        Ok(Self { name: name.to_owned(), given: value.to_owned(), flag, verilog, needs_wrapper })
    }

    /// Whether its value was put in quotes.
    pub fn is_text(&self) -> bool {
        !self.needs_wrapper && is_bare_text(&self.given)
    }
}

/// A port of the top module that is an interface, or an array of them.
#[derive(Clone)]
pub(super) struct InterfacePort<'s> {
    pub declared: Declaration<'s>,
    pub interface: &'s str,
    pub modport: Option<&'s str>,
    pub settings: Vec<Setting>,
}

#[derive(Clone)]
pub(super) struct Plan<'s> {
    pub top: &'s Header<'s>,
    pub interfaces: Vec<InterfacePort<'s>>,
    pub settings: Vec<Setting>,
}

impl<'s> Plan<'s> {
    pub fn new(headers: &'s Headers<'s>, top: &'s Header<'s>, arguments: &'s Arguments) -> Result<Self> {
        let mut plan = Self { top, interfaces: Vec::new(), settings: Vec::new() };
        for &declared in &top.ports {
            let Some((mut interface, modport)) = headers.interface_of(top, &declared) else { continue };
            if is_generic(&declared) {
                let name = declared.name.name();
                let given = arguments.parameters.iter().rfind(|(own, _)| own == name).ok_or_else(|| {
                    let message = format!("{}: the port `{name}` takes any interface", declared.place());
                    Error::new(Code::Verilator, message).note(format!("name one with -G {name}=INTERFACE"))
                })?;
                interface = &given.1;
            }
            plan.interfaces.push(InterfacePort { declared, interface, modport, settings: Vec::new() });
        }
        // What is said of one port overrides what is said of all ports of its interface.
        let mut parameters: Vec<_> = arguments.parameters.iter().collect();
        parameters.sort_by_key(|(name, _)| {
            name.split_once('.').is_some_and(|(owner, _)| top.port(owner).is_some())
        });
        parameters.into_iter().try_for_each(|(name, value)| plan.set(headers, name, value))?;
        Ok(plan)
    }

    fn set(&mut self, headers: &Headers, name: &str, value: &str) -> Result<()> {
        let flag = format!("-G {name}={value}");
        let replace = |settings: &mut Vec<Setting>, new: Setting| {
            settings.retain(|old| old.name != new.name);
            settings.push(new);
        };
        let Some((owner, name)) = name.split_once('.') else {
            if !self.top.port(name).is_some_and(is_generic) {
                replace(&mut self.settings, Setting::new(flag, name, value, Some(self.top))?);
            }
            return Ok(());
        };
        let is_port = self.top.port(owner).is_some();
        let is_meant =
            |port: &InterfacePort| owner == if is_port { port.declared.name.name() } else { port.interface };
        if !self.interfaces.iter().any(is_meant) {
            let message = format!("{flag}: `{}` has no interface port `{owner}`", self.top.name);
            let choices =
                self.interfaces.iter().map(|port| format!("-G {}.{name}={value}", port.declared.name.name()));
            return Err(choices.fold(Error::new(Code::Verilator, message), Error::note));
        }
        for port in self.interfaces.iter_mut().filter(|port| is_meant(port)) {
            replace(
                &mut port.settings,
                Setting::new(flag.clone(), name, value, headers.find(port.interface))?,
            );
        }
        Ok(())
    }

    /// Whether Verilator cannot even read the design without a wrapper.
    pub fn needs_wrapper(&self) -> bool {
        !self.interfaces.is_empty() || self.settings.iter().any(|setting| setting.needs_wrapper)
    }

    /// The type parameters that nobody has given a real type.
    pub fn open_types(&self) -> impl Iterator<Item = &Declaration<'s>> {
        let is_unset = |it: &&Declaration| self.settings.iter().all(|setting| setting.name != it.name.name());
        self.top.parameters.iter().filter(|it| it.is_open_type()).filter(is_unset)
    }

    /// The same with the defaults of the parameters that were given text, if any were.
    pub fn without_texts(&self) -> Option<Self> {
        self.all_settings().any(Setting::is_text).then(|| {
            let mut plan = self.clone();
            let lists = plan.interfaces.iter_mut().map(|port| &mut port.settings).chain([&mut plan.settings]);
            lists.for_each(|settings| settings.retain(|setting| !setting.is_text()));
            plan
        })
    }

    /// The wrapper. With no connections, it serves only to learn the types.
    pub fn text(&self, connections: &Connections) -> Text {
        let mut text = Text::default();
        let whole = format!("the ports of `{}`", self.top.name);
        text.add(&whole, format!("module {ROOT}("));
        // Verilator limits the length of a line.
        connections.members.join(",\n").lines().for_each(|line| text.add(&whole, line.to_owned()));
        text.add(&whole, ");".to_owned());
        self.top.imports.iter().for_each(|import| text.add(&whole, spell(*import) + ";"));
        for parameter in self.parameters_in_use(connections) {
            let setting = self.settings.iter().find(|setting| setting.name == parameter.name.name());
            let (blame, value) = setting.map_or((parameter.place(), spell(parameter.value)), |it| {
                (it.flag.clone(), it.verilog.clone())
            });
            let (name, dimensions) = (parameter.name.text, spell(parameter.dimensions));
            text.add(&blame, format!("localparam {} {name} {dimensions} = {value};", parameter.data_type()));
        }
        text.append(&connections.declarations);
        let mut pins = connections.pins.get("").cloned().unwrap_or_default();
        for port in &self.interfaces {
            let name = port.declared.name.name();
            let instance = escaped(&instance_name(name, self.top.name));
            let own_pins = connections.pins.get(name).map_or(String::new(), |pins| pins.join(", "));
            let tail = format!("{instance} {} ({own_pins})", spell(port.declared.dimensions));
            let blame = format!("{}: the port `{name}`", port.declared.place());
            instantiate(&mut text, &blame, port.interface, &port.settings, &tail);
            pins.push(format!(".{}({instance})", escaped(name)));
        }
        // Verilator finds the pin of a generic interface by its position, even if it has a name.
        if self.interfaces.iter().any(|port| is_generic(&port.declared)) {
            let pin = |port: &Declaration| {
                let start = format!(".{}(", escaped(port.name.name()));
                pins.iter().find(|pin| pin.starts_with(&start)).cloned().unwrap_or(start + ")")
            };
            pins = self.top.ports.iter().map(pin).collect();
        }
        let tail = format!("{} ({})", escaped(self.top.name), pins.join(", "));
        instantiate(&mut text, &whole, self.top.name, &self.settings, &tail);
        text.append(&connections.assignments);
        text.add(&whole, "endmodule".to_owned());
        text
    }

    fn all_settings(&self) -> impl Iterator<Item = &Setting> {
        self.interfaces.iter().flat_map(|port| &port.settings).chain(&self.settings)
    }

    /// The top module's parameters that the wrapper's own lines depend on. Others may make no sense outside it.
    fn parameters_in_use(&self, connections: &Connections) -> Vec<&Declaration<'s>> {
        let dimensions = self.interfaces.iter().flat_map(|port| port.declared.dimensions);
        let mut names: BTreeSet<_> = dimensions.map(|token| token.name()).collect();
        let values = self.all_settings().map(|setting| setting.verilog.as_str());
        for code in values.chain(connections.declarations.code()) {
            let tokens = tokens(code);
            // What follows `::` is a package's.
            let is_own = |at: usize| at < 2 || tokens[at - 2..at].iter().any(|token| token.text != ":");
            names.extend((0..tokens.len()).filter(|&at| is_own(at)).map(|at| tokens[at].name()));
        }
        let mut in_use = Vec::new();
        for parameter in self.top.parameters.iter().rev() {
            let name = parameter.name.name();
            if names.contains(name)
                && self.top.parameter(name).is_some_and(|first| std::ptr::eq(first, parameter))
            {
                names.extend(parameter.mentions());
                in_use.insert(0, parameter);
            }
        }
        in_use
    }
}

fn is_generic(port: &Declaration) -> bool {
    port.mentions().next() == Some("interface")
}

/// Each setting has a line of its own, so that an error in it names its flag.
fn instantiate(text: &mut Text, blame: &str, definition: &str, settings: &[Setting], tail: &str) {
    text.add(blame, escaped(definition) + if settings.is_empty() { "" } else { "#(" });
    for (position, setting) in settings.iter().enumerate() {
        let end = if position + 1 < settings.len() { ',' } else { ')' };
        text.add(&setting.flag, format!(".{}({}){end}", escaped(&setting.name), setting.verilog));
    }
    text.add(blame, format!("{tail};"));
}
