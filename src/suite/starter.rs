//! `protolang init`: a first manifest, smoke trace and spec for a design.

mod pins;
mod smoke;

use std::fmt::Write;

use self::smoke::Smoke;
use crate::bind::{self, Catalog, Port, Request, Reset, Role};
use crate::check::Spec;
use crate::error::{Code, Result};
use crate::job::{self, Binding};
use crate::matcher::Call;
use crate::model::{Design, Direction, Kind};
use crate::notice::Notify;
use crate::{drive, stress};

const STRESS_CALLS: u64 = 1000;
/// In nanoseconds, for the clocks of the smoke test. No two are in step.
const PERIODS: [u32; 6] = [10, 7, 13, 17, 11, 19];

/// Each file's path and text, the manifest first. `design_keys` are the manifest keys that name the design.
pub fn files(
    design: &Design,
    design_keys: &[(&str, Vec<String>)],
    notify: &Notify,
) -> Result<Vec<(String, String)>> {
    let (name, spec) = (bind::identifier(design.top()), Spec::new(&[], false)?);
    let has_ports = bind::detect(&mut Catalog::of_design(design))?
        .iter()
        .any(|port| port.missing.is_empty() && !port.is_serial);
    let bind = |request: Request, notify: &Notify| match job::bind_built(
        &spec,
        design,
        &Binding { request, ..Binding::default() },
        notify,
    ) {
        Err(error) if error.code() == Code::BadBinding && !has_ports => {
            let (design, resets, clocks) = bind::unbound_run(design)?;
            let clock = |signal| drive::Clock { signal, period: None, delay: 0 };
            let clocks = clocks.into_iter().map(clock).collect();
            Ok((design, Vec::new().into(), drive::Options { resets, clocks, ..drive::Options::default() }))
        }
        bound => bound,
    };
    let (bound, ports, options) = bind(Request::default(), &Notify::silent())?;
    let resets = true_resets(&bound, &ports, &options.resets, notify);
    let names = |is_low: bool| {
        let own = resets.iter().filter(|reset| reset.is_active_low == is_low);
        Vec::from_iter(own.map(|reset| bound.ports()[reset.signal].name.clone()))
    };
    let (high, low) = (names(false), names(true));
    let reset_keys = [key("reset", &high), key("reset-low", &low)].concat();
    let is_inferred = resets == options.resets;
    let request = Request { resets: high, low_resets: low, ..Request::default() };
    let (design, ports, mut options) = bind(if is_inferred { Request::default() } else { request }, notify)?;

    let mut manifest = String::from(
        "# `protolang test` runs these. Keys are the long flags of `drive` and `stress`.\n\n[defaults]\n",
    );
    for (name, values) in design_keys {
        manifest += &if *name == "top" { key(name, values) } else { list(name, values) };
    }
    manifest += if is_inferred { "" } else { &reset_keys };
    let mut files = Vec::new();
    if !ports.is_empty() {
        let mut periods = Vec::new();
        let has_several = options.clocks.len() > 1;
        for (clock, period) in options.clocks.iter_mut().zip(PERIODS.iter().cycle()).filter(|_| has_several) {
            clock.period = Some(u64::from(period * 1000));
            periods.push(format!("{}={period}ns", design.ports()[clock.signal].name));
        }
        let Smoke { trace, drains } = Smoke::new(&design, &ports, &options, notify);
        let path = format!("tests/{name}_smoke.tx");
        _ = write!(manifest, "\n[[test]]\nname = \"{name}-smoke\"\ntrace = \"{path}\"\n");
        manifest += &key("clock", &periods);
        manifest += if drains { "drain = true\n" } else { "" };
        files.push((path, trace));
        let takes_calls = |port: &Port| {
            let mut calls = Call::all(&port.interface).into_iter();
            port.role == Role::Driven && calls.any(|call| stress::begins_calls(port, call))
        };
        if ports.iter().any(takes_calls) {
            _ = write!(
                manifest,
                "\n[[test]]\nname = \"{name}-random\"\n# \"auto\" picks what checks the data, and says which.\n\
                 stress = {{ model = \"auto\", count = {STRESS_CALLS} }}\n"
            );
        }
    }

    let timing =
        options.clocks.iter().map(|clock| clock.signal).chain(resets.iter().map(|reset| reset.signal));
    let taken: Vec<_> = ports.iter().flat_map(|port| &port.signals).copied().chain(timing).collect();
    let is_other = |&index: &usize| {
        let port = &design.ports()[index];
        let is_plain = port.is_declared() && !port.has_fields && port.direction != Direction::InOut;
        is_plain && !taken.iter().any(|&signal| design.overlap(signal, index))
    };
    let others: Vec<_> =
        (0..design.ports().len()).filter(is_other).map(|index| &design.ports()[index]).collect();
    if !others.is_empty() {
        let pins::Starter { spec, trace, maps } = pins::Starter::new(design.top(), &name, &others);
        let (spec_path, trace_path) = (format!("{name}.prot"), format!("tests/{name}_pins.tx"));
        _ = write!(
            manifest,
            "\n[[test]]\nname = \"{name}-pins\"\nprotocol = [\"{spec_path}\"]\ntrace = \"{trace_path}\"\n"
        );
        manifest += &if maps.is_empty() { String::new() } else { list("map", &maps) };
        manifest += if is_inferred { &reset_keys } else { "" };
        files.extend([(spec_path, spec), (trace_path, trace)]);
    }
    files.insert(0, (super::manifest::FILE_NAME.to_string(), manifest));
    Ok(files)
}

/// The `found` resets at the levels that the logic shows, whatever their names say. If none was found, an input that
/// clears the registers behind a port while it is 0 is taken as one, since it would otherwise stay at 0.
fn true_resets(design: &Design, ports: &[Port], found: &[Reset], notify: &Notify) -> Vec<Reset> {
    let signals = design.ports();
    let mut resets = found.to_vec();
    for reset in resets.iter_mut().filter(|it| signals[it.signal].clears_when == Some(it.is_active_low)) {
        reset.is_active_low = !reset.is_active_low;
        let (name, level) = (&signals[reset.signal].name, if reset.is_active_low { "low" } else { "high" });
        notify
            .note(format!("`{name}` clears registers while it is {level}, so it is taken as active {level}"));
    }
    let pins = || ports.iter().flat_map(|port| &port.signals);
    for (signal, input) in signals.iter().enumerate().filter(|_| found.is_empty()) {
        let is_behind = pins().any(|&pin| signals[pin].gates.contains(&signal));
        let is_free = input.kind == Kind::Real && !pins().any(|&pin| design.overlap(pin, signal));
        if input.clears_when == Some(false) && is_behind && is_free {
            notify.note(format!(
                "`{}` clears registers while it is low, so it is taken as a reset",
                input.name
            ));
            resets.push(Reset { signal, is_active_low: true });
        }
    }
    resets
}

/// A line of the manifest, or nothing if there are no `values`.
fn key(name: &str, values: &[String]) -> String {
    match values {
        [] => String::new(),
        [only] => format!("{name} = {}\n", quoted(only)),
        _ => list(name, values),
    }
}

fn list(name: &str, values: &[String]) -> String {
    format!("{name} = [{}]\n", Vec::from_iter(values.iter().map(|value| quoted(value))).join(", "))
}

/// A TOML string, whose escapes are those of JSON.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
