//! The first spec for the pins that belong to no bus.

use std::fmt::Write;

use crate::bind;
use crate::model::{self, Direction};

/// Words that mean something else where the starter spec would write a pin's name.
const TAKEN_NAMES: [&str; 3] = ["X", "DUT", "ones"];

pub struct Starter {
    pub spec: String,
    pub trace: String,
    /// `PIN=SIGNAL`, for each pin whose name is not that of its port.
    pub maps: Vec<String>,
}

impl Starter {
    pub fn new(top: &str, name: &str, ports: &[&model::Port]) -> Self {
        let pins = name_pins(ports.iter().copied());
        let (spec, trace) = starter_spec(top, name, &pins);
        let renamed = pins.iter().filter(|pin| pin.name != pin.port.name);
        Self { spec, trace, maps: renamed.map(|pin| format!("{}={}", pin.name, pin.port.name)).collect() }
    }
}

/// A port of the design, under a name that a spec can write.
struct Pin<'a> {
    name: String,
    port: &'a model::Port,
}

fn name_pins<'a>(ports: impl Iterator<Item = &'a model::Port> + Clone) -> Vec<Pin<'a>> {
    let mut pins: Vec<Pin> = Vec::new();
    for port in ports.clone() {
        let is_free = |name: &String| {
            !TAKEN_NAMES.contains(&name.as_str())
                && pins.iter().all(|pin| pin.name != *name)
                && (*name == port.name || ports.clone().all(|other| other.name != *name))
        };
        let stem = bind::identifier(&port.name);
        let numbered = (2..).map(|number| format!("{stem}_{number}"));
        let name = std::iter::once(stem.clone()).chain(numbered).find(is_free).unwrap_or_default();
        pins.push(Pin { name, port });
    }
    pins
}

/// A spec with one protocol that sets every input and captures every output, and a trace that calls it.
fn starter_spec(top: &str, name: &str, pins: &[Pin]) -> (String, String) {
    let [mut declarations, mut assignments, mut assertions] = <[String; 3]>::default();
    let (mut params, mut arguments) = (Vec::new(), Vec::new());
    for Pin { name, port } in pins {
        let param = format!("{name}: u{}", port.width);
        if port.direction == Direction::In {
            _ = writeln!(declarations, "  in  {param},");
            _ = writeln!(assignments, "  DUT.{name} := {name};");
            // An input that clears registers while it is 0 would keep the design still.
            arguments.push(format!("{name}: {}", u8::from(port.clears_when == Some(false))));
        } else {
            _ = writeln!(declarations, "  out {param},");
            _ = writeln!(assertions, "  assert_eq(DUT.{name}, {name});");
            arguments.push(format!("{name}: _"));
        }
        params.push(param);
    }
    let interface = format!("{}{}Pins", name[..1].to_ascii_uppercase(), &name[1..]);
    let spec = format!(
        "// The pins of {top} that belong to no standard bus. Grow this into their real protocol.\n\
         interface {interface} {{\n{declarations}}}\n\n\
         // One cycle: sets every input, and checks or captures every output.\n\
         prot cycle<DUT: {interface}>({}) {{\n{assignments}{assertions}  step();\n}}\n",
        params.join(", ")
    );
    (spec, format!("cycle({});\n", arguments.join(", ")))
}
