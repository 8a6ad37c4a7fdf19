//! `protolang init`: a first manifest, smoke trace and spec for a design.

use std::fmt::Write;

use crate::bind::{self, Catalog, Port, Request};
use crate::check::Spec;
use crate::error::{Code, Result};
use crate::matcher::{Call, write_call};
use crate::model::{self, Design, Direction};
use crate::notice::Notify;
use crate::stress;

const STRESS_CALLS: u64 = 1000;
/// Words that mean something else where the starter spec would write a pin's name.
const TAKEN_NAMES: [&str; 3] = ["X", "DUT", "ones"];

/// Each file's path and text, the manifest first. `design_keys` are the manifest keys that name the design.
pub fn files(
    design: &Design,
    design_keys: &[(&str, Vec<String>)],
    notify: &Notify,
) -> Result<Vec<(String, String)>> {
    let (name, clocks) =
        (bind::identifier(design.top()), bind::design_clocks(&mut Catalog::of_design(design), &[]));
    let clock_names: Vec<_> = clocks.iter().map(|&clock| design.ports()[clock].name.clone()).collect();
    let request = Request {
        clocks: if clocks.len() > 1 { clock_names.clone() } else { Vec::new() },
        ..Request::default()
    };
    let detected = bind::detect(&mut Catalog::of_design(design))?;
    let ports = match bind::bind(&Spec::new(&[], false)?, &mut Catalog::of_design(design), &request, notify) {
        Err(error)
            if error.code() == Code::BadBinding && detected.iter().all(|port| !port.missing.is_empty()) =>
        {
            Vec::new()
        }
        bound => bound?.ports,
    };

    let mut manifest = String::from(
        "# `protolang test` runs these. Keys are the long flags of `drive` and `stress`.\n\n[defaults]\n",
    );
    let clock_key = (clocks.len() > 1).then_some(("clock", clock_names));
    for (key, values) in design_keys.iter().chain(&clock_key) {
        let values: Vec<_> = values.iter().map(|value| quoted(value)).collect();
        _ = writeln!(
            manifest,
            "{key} = {}",
            if *key == "top" { values.concat() } else { format!("[{}]", values.join(", ")) }
        );
    }
    let mut files = Vec::new();
    if !ports.is_empty() {
        let (trace, drains) = smoke_trace(&ports);
        let path = format!("tests/{name}_smoke.tx");
        _ = write!(
            manifest,
            "\n[[test]]\nname = \"{name}-smoke\"\ntrace = \"{path}\"\n{}",
            if drains { "drain = true\n" } else { "" }
        );
        files.push((path, trace));
        if ports
            .iter()
            .any(|port| Call::all(&port.interface).into_iter().any(|call| stress::begins_calls(port, call)))
        {
            _ = write!(
                manifest,
                "\n[[test]]\nname = \"{name}-random\"\n# To check the data too, make the model \"memory\" or \"fifo\".\n\
                 stress = {{ model = \"none\", count = {STRESS_CALLS} }}\n"
            );
        }
    }
    let is_taken = |index: usize| {
        let has_it = |port: &Port| {
            port.signals.contains(&index) || port.resets.iter().any(|reset| reset.signal == index)
        };
        clocks.contains(&index) || ports.iter().any(has_it)
    };
    let others: Vec<_> = (0..design.ports().len())
        .filter(|&index| !is_taken(index) && design.ports()[index].direction != Direction::InOut)
        .collect();
    if !others.is_empty() {
        let pins = name_pins(others.iter().map(|&index| &design.ports()[index]));
        let (spec, trace) = starter_spec(design.top(), &name, &pins);
        let (spec_path, trace_path) = (format!("{name}.prot"), format!("tests/{name}_pins.tx"));
        _ = write!(
            manifest,
            "\n[[test]]\nname = \"{name}-pins\"\nprotocol = [\"{spec_path}\"]\ntrace = \"{trace_path}\"\n"
        );
        let renamed = pins.iter().filter(|pin| pin.name != pin.port.name);
        let maps: Vec<_> = renamed.map(|pin| quoted(&format!("{}={}", pin.name, pin.port.name))).collect();
        if !maps.is_empty() {
            _ = writeln!(manifest, "map = [{}]", maps.join(", "));
        }
        if let Some(reset) = ports.iter().flat_map(|port| &port.resets).next() {
            let key = if reset.is_active_low { "reset-low" } else { "reset" };
            _ = writeln!(manifest, "{key} = {}", quoted(&design.ports()[reset.signal].name));
        }
        files.extend([(spec_path, spec), (trace_path, trace)]);
    }
    files.insert(0, (super::manifest::FILE_NAME.to_string(), manifest));
    Ok(files)
}

/// One of each call, expecting nothing that a sound design might not do, and whether the design sends by itself.
fn smoke_trace(ports: &[Port]) -> (String, bool) {
    let mut trace = String::from(
        "// One of each call. `_` accepts whatever comes back: write a value there to check it.\n",
    );
    let mut drains = false;
    for port in ports {
        let prefix = if ports.len() > 1 { format!("{}.", port.name) } else { String::new() };
        for call in
            Call::all(&port.interface).into_iter().filter(|call| !call.signature(&port.interface).is_idle)
        {
            let (signature, mut text) = (call.signature(&port.interface), Vec::new());
            let Some(frame) = stress::plain_call(signature, 1) else { continue };
            write_call(&mut text, signature, &frame);
            let text = String::from_utf8_lossy(&text);
            _ = match stress::begins_calls(port, call) {
                true => writeln!(trace, "{prefix}{text};"),
                false => {
                    drains = true;
                    writeln!(
                        trace,
                        "// To wait for what the design sends, and check it: {prefix}{text};\n{prefix}wait 20;"
                    )
                }
            };
        }
    }
    (trace, drains)
}

/// A TOML string, whose escapes are those of JSON.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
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
            arguments.push(format!("{name}: 0"));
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
