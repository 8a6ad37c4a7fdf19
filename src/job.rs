//! From file names and flags to a design or waveform with its ports bound: what every command and the API start with.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::bind::{self, Bound, Catalog, Port, Request};
use crate::check::Spec;
use crate::error::{Code, Error, Result};
use crate::matcher::RuleOptions;
use crate::model::{Design, DesignOptions};
use crate::notice::{Notice, Notify};
use crate::wave::{Reader, Waveform};
use crate::{drive, reconstruct};

/// Which interfaces to use, and where.
#[derive(Debug, Clone, Default)]
pub struct Binding {
    pub specs: Vec<PathBuf>,
    pub allows_ill_formed: bool,
    pub request: Request,
    /// What a design finds with `$test$plusargs`.
    pub plusargs: Vec<String>,
    pub rules: RuleOptions,
    pub reader: Reader,
    /// `--from` and `--to` as they were typed. A serial port is fitted to what lies between them.
    pub window: [Option<String>; 2],
}

/// Builds the design that `options` name. With no files, that is the one linked into this binary.
pub fn build_design(options: &DesignOptions, notify: &Notify) -> Result<Design> {
    let design = match Design::linked() {
        Some(linked) if options.files.is_empty() => linked?,
        None if options.files.is_empty() && options.lists.is_empty() => {
            return Err(Error::new(Code::Verilator, "no design was given")
                .note("name its files with `--verilator FILE...` or `-f LIST`"));
        }
        _ => Design::build(options, &|stage| notify.send(Notice::Stage(stage.to_string())))?,
    };
    tracing::debug!(top = design.top(), ports = design.ports().len(), "the design is ready");
    design.warnings().iter().for_each(|warning| notify.warn(warning.clone()));
    Ok(design)
}

/// A design, its ports, and the options of a run that follow from binding them.
pub fn prepare(
    options: &DesignOptions,
    binding: &Binding,
    notify: &Notify,
) -> Result<(Design, Arc<[Port]>, drive::Options)> {
    let spec = Spec::load(&binding.specs, binding.allows_ill_formed)?;
    let mut design = build_design(options, notify)?;
    design.set_plusargs(&binding.plusargs)?;
    if options.top.is_none() {
        notify.note(format!("the top module is {}", design.top()));
    }
    bind_built(&spec, &design, binding, notify)
}

/// The design comes back with the further ports that binding has made of its own.
pub fn bind_built(
    spec: &Spec,
    design: &Design,
    binding: &Binding,
    notify: &Notify,
) -> Result<(Design, Arc<[Port]>, drive::Options)> {
    let mut catalog = Catalog::of_design(design);
    let Bound { mut ports, clocks, resets, ties, unbound, free_inputs } =
        bind::bind(spec, &mut catalog, &binding.request, notify)?;
    binding.rules.apply(&mut ports)?;
    log(&ports);
    let timed = |bind::Clock { signal, period, delay }| drive::Clock { signal, period, delay };
    let clocks = clocks.into_iter().map(timed).collect();
    let options = drive::Options { clocks, resets, ties, unbound, free_inputs, ..drive::Options::default() };
    Ok((catalog.design().unwrap_or(design).clone(), ports.into(), options))
}

pub fn bind_waveform(path: &Path, binding: &Binding, notify: &Notify) -> Result<(Waveform, Vec<Port>)> {
    let spec = Spec::load(&binding.specs, binding.allows_ill_formed)?;
    let mut waveform = Waveform::open_with(path, binding.reader)?;
    tracing::debug!(signals = waveform.signals().len(), "the waveform is open");
    let ports = bind::bind(&spec, &mut Catalog::of_waveform(&mut waveform), &binding.request, notify);
    let Bound { mut ports, .. } = ports.map_err(|error| {
        if error.code() == Code::BadBinding { error.note(format!("in {}", path.display())) } else { error }
    })?;
    let shapes = spec.shapes();
    // Whoever gave a time that does not parse reports it.
    let window = binding.window.each_ref().map(|text| waveform.timescale().parse(text.as_ref()?).ok());
    for port in &mut ports {
        if let Some(shape) = shapes.iter().find(|shape| shape.name == port.interface.name) {
            reconstruct::fit(&mut waveform, port, shape, &binding.rules, window, notify)?;
        }
    }
    binding.rules.apply(&mut ports)?;
    log(&ports);
    Ok((waveform, ports))
}

fn log(ports: &[Port]) {
    for port in ports {
        for (pin, signal) in port.interface.pins.iter().zip(&port.names) {
            tracing::debug!(port = port.name, pin = pin.name, signal, width = pin.width, "bound");
        }
    }
}
