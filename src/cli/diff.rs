//! `protolang diff`

use std::path::{Path, PathBuf};

use super::brief;
use super::flags::{BindingFlags, DesignFlags};
use super::outputs::combine;
use super::ports::{Choice, PortFlags};
use super::terminal::Terminal;
use crate::bind::{self, Catalog, Port};
use crate::check::Spec;
use crate::error::{Code, Error, Result};
use crate::report::{Calls, show_differences};
use crate::text::counted;
use crate::wave::{Reader, Waveform};
use crate::{interrupt, job, reconstruct, script};

#[derive(clap::Args)]
pub struct Args {
    /// A waveform, or a trace whose name ends in .tx
    #[arg(value_name = "A")]
    old: PathBuf,
    /// Another
    #[arg(value_name = "B")]
    new: PathBuf,
    #[command(flatten)]
    ports: PortFlags,
    /// After a breach, pick the bus up again and go on
    #[arg(long)]
    keep_going: bool,
    /// Which code reads the waveforms
    #[arg(long, default_value = "own")]
    reader: Reader,
    #[command(flatten)]
    binding: BindingFlags,
    #[command(flatten)]
    design: DesignFlags,
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    let (notify, mut binding) = (terminal.notify(), args.binding.binding());
    binding.reader = args.reader;
    let is_trace = |path: &Path| path.extension().is_some_and(|extension| extension == "tx");
    let open = |path: &Path| (!is_trace(path)).then(|| args.ports.bind(path, &binding, &notify)).transpose();
    let (old_wave, old_choice) = open(&args.old)?.unzip();
    let (new_wave, new_choice) = open(&args.new)?.unzip();
    let has_waveform = old_choice.is_some() || new_choice.is_some();
    let of_design = ports_of_design(&args, has_waveform, terminal)?;
    let choices = Vec::from_iter([&old_choice, &new_choice, &of_design].into_iter().flatten());
    args.ports.check(&choices)?;
    // A trace has the ports of what it is compared with.
    let [old_choice, new_choice] = [&old_choice, &new_choice].map(|own| own.as_ref().unwrap_or(choices[0]));
    let (old_ports, new_ports) = (old_choice.ports(), new_choice.ports());

    let pairs = pair(old_ports, new_ports);
    let (mut old, mut new) = (Calls::new(old_ports), Calls::new(new_ports));
    for (one, other) in pairs.iter().filter_map(|&(one, other)| one.zip(other)) {
        let is_same_bus = old_ports[one].interface.name == new_ports[other].interface.name;
        (old.has_lanes[one], new.has_lanes[other]) = (is_same_bus, is_same_bus);
    }
    let (keeps_going, interrupt) = (args.keep_going, interrupt::SIGNALLED.clone());
    let options = reconstruct::Options { keeps_going, interrupt, ..Default::default() };
    let read = |path: &Path, waveform: Option<Waveform>, choice: &Choice, calls: &mut Calls| match waveform {
        Some(mut waveform) => brief::briefly(choice.ports(), &notify, |notify| {
            reconstruct::reconstruct(&mut waveform, choice.ports(), &options, calls, notify)
        })
        .map_err(|error| error.note(format!("in {}", path.display()))),
        None => calls.add_trace(&script::read_trace(path, &choice.all)?, &choice.all),
    };
    let mut results = vec![
        read(&args.old, old_wave, old_choice, &mut old),
        read(&args.new, new_wave, new_choice, &mut new),
    ];
    // Calls that were not read would show as differences.
    let is_whole =
        |result: &Result<()>| result.as_ref().err().is_none_or(|it| keeps_going && it.code().is_failure());
    if !results.iter().all(is_whole) || options.interrupt.is_requested() {
        return combine(results);
    }
    let names = [&args.old, &args.new].map(|path| path.as_path());
    results.push(compare(names, [&mut old, &mut new], &pairs, terminal));
    combine(results).inspect(|()| notify.note("the calls are the same"))
}

/// A trace does not say what its ports are, so two of them need a design.
fn ports_of_design(args: &Args, has_waveform: bool, terminal: &Terminal) -> Result<Option<Choice>> {
    let options = args.design.options();
    let refuse = |message: &str| Err(Error::new(Code::BadBinding, message));
    match (has_waveform, options.files.is_empty() && options.lists.is_empty()) {
        (true, true) => Ok(None),
        (true, false) => {
            refuse("a design is only for comparing two traces, since a waveform has its own ports")
        }
        (false, true) => {
            refuse("two traces do not say what their ports are: name their design with --verilator FILE...")
        }
        (false, false) => {
            let (binding, notify) = (args.binding.binding(), terminal.notify());
            let spec = Spec::load(&binding.specs, binding.allows_ill_formed)?;
            let design = job::build_design(&options, &notify)?;
            let mut bound = bind::bind(&spec, &mut Catalog::of_design(&design), &binding.request, &notify)?;
            binding.rules.apply(&mut bound.ports)?;
            args.ports.choose(bound.ports).map(Some)
        }
    }
}

/// By name, unless each side has just one.
fn pair(old: &[Port], new: &[Port]) -> Vec<(Option<usize>, Option<usize>)> {
    if old.len() == 1 && new.len() == 1 {
        return vec![(Some(0), Some(0))];
    }
    let find = |ports: &[Port], port: &Port| ports.iter().position(|other| other.name == port.name);
    let added = (0..new.len()).filter(|&port| find(old, &new[port]).is_none()).map(|port| (None, Some(port)));
    old.iter().enumerate().map(|(index, port)| (Some(index), find(new, port))).chain(added).collect()
}

/// Prints the differences, and fails if there are any.
pub fn compare(
    names: [&Path; 2],
    [old, new]: [&mut Calls; 2],
    pairs: &[(Option<usize>, Option<usize>)],
    terminal: &Terminal,
) -> Result<()> {
    let [old_name, new_name] = names.map(Path::display);
    let mut heading = Some(format!("--- {old_name}\n+++ {new_name}\n"));
    let mut print = |text: &str| terminal.print(&(heading.take().unwrap_or_default() + text));
    let mut count = 0;
    for &(one, other) in pairs {
        if !one.is_some_and(|port| old.ignores(port)) && !other.is_some_and(|port| new.ignores(port)) {
            count += show_differences((old, one), (new, other), &mut print)?;
        }
    }
    let message = format!("{old_name} and {new_name} differ in {}", counted(count, "call"));
    if count == 0 { Ok(()) } else { Err(Error::new(Code::DataMismatch, message)) }
}
