//! From file names and flags to a design or waveform with its ports bound: what every command and the API start with.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::bind::{self, Bound, Catalog, Port, Request};
use crate::check::Spec;
use crate::drive;
use crate::error::{Code, Error, Result};
use crate::ir::{limb_masks, words_for};
use crate::model::{Design, DesignOptions, Direction};
use crate::notice::{Notice, Notify};
use crate::script::parse_number;
use crate::wave::Waveform;

/// Which interfaces to use, and where.
#[derive(Debug, Clone, Default)]
pub struct Binding {
    pub specs: Vec<PathBuf>,
    pub allows_ill_formed: bool,
    pub request: Request,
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

pub fn bind_design(
    options: &DesignOptions,
    binding: &Binding,
    notify: &Notify,
) -> Result<(Design, Arc<[Port]>)> {
    prepare(options, binding, notify).map(|(design, ports, _)| (design, ports))
}

/// A design, its ports, and the options of a run that follow from binding them.
pub fn prepare(
    options: &DesignOptions,
    binding: &Binding,
    notify: &Notify,
) -> Result<(Design, Arc<[Port]>, drive::Options)> {
    let spec = Spec::load(&binding.specs, binding.allows_ill_formed)?;
    let design = build_design(options, notify)?;
    if options.top.is_none() {
        notify.note(format!("the top module is {}", design.top()));
    }
    let Bound { ports, unbound } =
        bind::bind(&spec, &mut Catalog::of_design(&design), &binding.request, notify)?;
    log(&ports);
    tracing::debug!(?unbound, "left");
    let ties = ties(&binding.request.ties, &design, &ports)?;
    Ok((design, ports.into(), drive::Options { ties, ..drive::Options::default() }))
}

pub fn bind_waveform(path: &Path, binding: &Binding, notify: &Notify) -> Result<(Waveform, Vec<Port>)> {
    let spec = Spec::load(&binding.specs, binding.allows_ill_formed)?;
    let mut waveform = Waveform::open(path)?;
    tracing::debug!(signals = waveform.signals().len(), "the waveform is open");
    let ports = bind::bind(&spec, &mut Catalog::of_waveform(&mut waveform), &binding.request, notify);
    let Bound { ports, .. } = ports.map_err(|error| {
        if error.code() == Code::BadBinding { error.note(format!("in {}", path.display())) } else { error }
    })?;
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

/// Resolves `--tie PORT=VALUE` flags.
pub fn ties(flags: &[String], design: &Design, ports: &[Port]) -> Result<Vec<(usize, Vec<u64>)>> {
    let tie = |flag: &String| {
        let bad = |problem: &str| Error::new(Code::BadBinding, format!("--tie {flag}: {problem}"));
        let (name, value) = flag.split_once('=').ok_or_else(|| bad("expected PORT=VALUE"))?;
        let index = Catalog::of_design(design).find("--tie", name, "")?;
        let is_bound = |port: &Port| port.signals.contains(&index) || port.clocks.contains(&index);
        let input = &design.ports()[index];
        if input.direction == Direction::Out || ports.iter().any(is_bound) {
            return Err(bad("only an input that nothing binds can be tied"));
        }
        let mut words = parse_number(value).map_err(|problem| bad(&format!("`{value}` {problem}")))?;
        let masks = limb_masks(input.width).chain(std::iter::repeat(0));
        if words.iter().zip(masks).any(|(word, mask)| !word.is_known() || word.value & !mask != 0) {
            return Err(bad(&format!("`{value}` is no value of u{}", input.width)));
        }
        words.resize(words_for(input.width), Default::default());
        Ok((index, words.iter().map(|word| word.value).collect()))
    };
    flags.iter().map(tie).collect()
}
