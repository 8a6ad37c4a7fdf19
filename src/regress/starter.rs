//! `protolang init`: a first manifest, smoke trace and spec for a design.

use std::fmt::Write;

use super::stress;
use crate::bind::{self, Catalog, Port, Request};
use crate::check::Spec;
use crate::error::{Code, Result};
use crate::model::{Design, Direction};
use crate::notice::Notify;
use crate::trace::{Call, write_call};

const STRESS_CALLS: u64 = 1000;

/// Each file's path and text, the manifest first. `design_keys` are the manifest keys that name the design.
pub fn files(
    design: &Design,
    design_keys: &[(&str, Vec<String>)],
    notify: &Notify,
) -> Result<Vec<(String, String)>> {
    let (name, clocks) = (bind::identifier(design.top()), bind::design_clocks(design, |_| false));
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
        bound => bound?,
    };

    let mut manifest = String::from(
        "# `protolang test` runs these. Keys are the long flags of `drive` and `stress`.\n\n[defaults]\n",
    );
    let clock_key = (clocks.len() > 1).then_some(("clock", clock_names));
    for (key, values) in design_keys.iter().chain(&clock_key) {
        let values: Vec<_> =
            values.iter().map(|value| serde_json::Value::from(value.as_str()).to_string()).collect();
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
    if let Some((spec, trace)) = starter_spec(design, &name, &others) {
        let (spec_path, trace_path) = (format!("{name}.prot"), format!("tests/{name}_pins.tx"));
        _ = write!(
            manifest,
            "\n[[test]]\nname = \"{name}-pins\"\nprotocol = [\"{spec_path}\"]\ntrace = \"{trace_path}\"\n"
        );
        if let Some(reset) = ports.iter().flat_map(|port| &port.resets).next() {
            let key = if reset.is_active_low { "reset-low" } else { "reset" };
            _ = writeln!(
                manifest,
                "{key} = {}",
                serde_json::Value::from(design.ports()[reset.signal].name.as_str())
            );
        }
        files.extend([(spec_path, spec), (trace_path, trace)]);
    }
    files.insert(0, (super::suite::manifest::FILE_NAME.to_string(), manifest));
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

/// A spec with one protocol that sets every input and captures every output, and a trace that calls it.
fn starter_spec(design: &Design, name: &str, pins: &[usize]) -> Option<(String, String)> {
    let mut ports: Vec<(String, &crate::model::Port)> = Vec::new();
    for port in pins.iter().map(|&index| &design.ports()[index]) {
        // Binding ignores all but letters and digits, so this finds the port whatever its name holds.
        let spelled = if port.name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            port.name.trim_start_matches('_').into()
        } else {
            bind::identifier(&port.name)
        };
        let spelled = if spelled == "X" { "x".into() } else { spelled };
        if spelled.starts_with(|c: char| c.is_ascii_alphabetic())
            && !spelled.starts_with("port") | port.name.starts_with("port")
            && ports.iter().all(|(other, _)| *other != spelled)
        {
            ports.push((spelled, port));
        }
    }
    let interface = format!("{}{}Pins", name[..1].to_ascii_uppercase(), &name[1..]);
    let list = |text: &dyn Fn(&str, &crate::model::Port, bool) -> String| {
        ports
            .iter()
            .map(|(name, port)| text(name, port, port.direction == Direction::In))
            .filter(|it| !it.is_empty())
            .collect::<Vec<_>>()
    };
    let declarations = list(&|name, port, is_input| {
        format!("  {} {name}: u{},\n", if is_input { "in " } else { "out" }, port.width)
    })
    .concat();
    let params = list(&|name, port, _| format!("{name}: u{}", port.width)).join(", ");
    let assignments = list(&|name, _, is_input| {
        if is_input { format!("  DUT.{name} := {name};\n") } else { String::new() }
    })
    .concat();
    let assertions = list(&|name, _, is_input| {
        if is_input { String::new() } else { format!("  assert_eq(DUT.{name}, {name});\n") }
    })
    .concat();
    let arguments =
        list(&|name, _, is_input| format!("{name}: {}", if is_input { "0" } else { "_" })).join(", ");
    let spec = format!(
        "// The pins of {} that belong to no standard bus. Grow this into their real protocol.\n\
         interface {interface} {{\n{declarations}}}\n\n\
         // One cycle: sets every input, and checks or captures every output.\n\
         prot cycle<DUT: {interface}>({params}) {{\n{assignments}{assertions}  step();\n}}\n",
        design.top()
    );
    (!ports.is_empty()).then(|| (spec, format!("cycle({arguments});\n")))
}
