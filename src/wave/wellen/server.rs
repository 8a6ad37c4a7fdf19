//! The side of the second reader that calls `wellen`. It runs in a process of its own, and so may print and panic.
//!
//! Signals are loaded, not streamed: a stream leaves out the timestamps at which they do not change, and there is
//! none of GHW.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::error::Error;
use std::io::{self, BufReader, BufWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::Path;

use rustc_hash::FxHashMap;
use rustix::process::{Resource, Rlimit, setrlimit};
use wellen::{
    BitVecRef, Hierarchy, Item, ItemRef, LoadOptions, Signal, SignalRef, SignalValueRef, Var, VarDirection,
    VarType, viewers,
};

use super::{Declaration, END, FILE_VARIABLE, Header, Request, TIMESTAMP};
use crate::wave::timescale::UNITS;

type Outcome = Result<(), Box<dyn Error>>;

/// Serves a request, if this process was started for that. A failure is to be printed, for the asker to read.
pub(crate) fn serve_if_asked() -> Option<Outcome> {
    let path = std::env::var_os(FILE_VARIABLE)?;
    // An abort on a damaged file is expected, and should leave no core file behind.
    _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    Some(serve(path.as_ref()))
}

fn serve(path: &Path) -> Outcome {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let request = serde_json::from_reader(BufReader::new(&socket))?;
    let options = LoadOptions { multi_thread: false, remove_scopes_with_empty_name: true };
    let viewers::HeaderResult { hierarchy, body, .. } = viewers::read_header_from_file(path, &options)?;
    let mut listing = Listing::default();
    listing.add(&hierarchy, "", hierarchy.items().collect());
    let mut out = BufWriter::with_capacity(64 << 10, &socket);
    match request {
        Request::Header => {
            let timescale = hierarchy.timescale().map(|it| match it.unit.to_exponent() {
                Some(exponent) => {
                    let unit = UNITS[usize::from(exponent.unsigned_abs() / 3)];
                    format!("{} {unit}", it.factor)
                }
                None => String::new(),
            });
            serde_json::to_writer(&mut out, &Header { timescale, ..listing.header })?;
        }
        Request::Changes(sources) => {
            let viewers::BodyResult { mut source, time_table } = viewers::read_body(body, &hierarchy, None)?;
            let wanted =
                Vec::from_iter(sources.iter().map(|&source| (source as u32, listing.references[source])));
            let inputs = Vec::from_iter(wanted.iter().flat_map(|&(_, signal)| inputs_of(&hierarchy, signal)));
            let signals = source.load_signals(&inputs, &hierarchy, false);
            send_changes(&hierarchy, &wanted, &signals, &time_table, &mut out)?;
        }
    }
    Ok(out.flush()?)
}

/// The declarations, with each signal of `wellen` as one source.
#[derive(Default)]
struct Listing {
    header: Header,
    references: Vec<SignalRef>,
    sources: FxHashMap<SignalRef, u32>,
}

impl Listing {
    /// `wellen` makes a scope of an array, with items such as `[3]`. They get the name of the `array` back.
    fn add(&mut self, hierarchy: &Hierarchy, array: &str, items: Vec<ItemRef>) {
        for item in items {
            let name = format!("{array}{}", item.name(hierarchy));
            match item.deref(hierarchy) {
                Item::Var(variable) => self.add_variable(hierarchy, name, variable),
                Item::Scope(scope) => {
                    let (elements, others): (Vec<_>, Vec<_>) =
                        scope.items(hierarchy).partition(|item| item.name(hierarchy).starts_with('['));
                    if elements.is_empty() || !others.is_empty() {
                        self.header.declarations.push(Declaration::Enter(name.clone()));
                        self.add(hierarchy, "", others);
                        self.header.declarations.push(Declaration::Leave);
                    }
                    self.add(hierarchy, &name, elements);
                }
            }
        }
    }

    fn add_variable(&mut self, hierarchy: &Hierarchy, name: String, variable: &Var) {
        let is_level = !matches!(variable.var_type(), VarType::Event | VarType::Port);
        let Some(width) = variable.length(hierarchy).filter(|&width| width > 0 && is_level) else { return };
        let source = *self.sources.entry(variable.signal_ref()).or_insert_with(|| {
            self.references.push(variable.signal_ref());
            self.header.source_widths.push(width);
            self.references.len() as u32 - 1
        });
        let text = match variable.index() {
            Some(index) if index.width() == 1 => format!("{name}[{}]", index.lsb()),
            Some(index) => format!("{name} [{}:{}]", index.msb(), index.lsb()),
            None => name,
        };
        let is_input = match variable.direction() {
            VarDirection::Input => Some(true),
            VarDirection::Output | VarDirection::Buffer => Some(false),
            _ => None,
        };
        let is_constant = variable.var_type() == VarType::Parameter;
        self.header.declarations.push(Declaration::Variable { text, source, is_constant, is_input });
    }
}

/// What the file has of a signal. `wellen` gives wrong values when it loads one that it has joined from these.
fn inputs_of(hierarchy: &Hierarchy, signal: SignalRef) -> Vec<SignalRef> {
    hierarchy.get_derived_signal(signal).map_or(vec![signal], |derived| derived.inputs().to_vec())
}

fn send_changes(
    hierarchy: &Hierarchy,
    wanted: &[(u32, SignalRef)],
    signals: &[Signal],
    times: &[u64],
    out: &mut impl Write,
) -> Outcome {
    let places: FxHashMap<_, _> =
        signals.iter().enumerate().map(|(place, it)| (it.signal_ref(), place)).collect();
    let places_of = |signal| Vec::from_iter(inputs_of(hierarchy, signal).iter().map(|input| places[input]));
    let inputs = Vec::from_iter(wanted.iter().map(|&(_, signal)| places_of(signal)));
    let mut users = vec![Vec::new(); signals.len()];
    for (user, places) in inputs.iter().enumerate() {
        places.iter().for_each(|&place| users[place].push(user));
    }
    let change = |place: usize, number: usize| {
        Some(Reverse((*signals[place].time_indices().get(number)?, place, number)))
    };
    let mut coming = BinaryHeap::from_iter((0..signals.len()).filter_map(|place| change(place, 0)));
    let (mut values, mut changed) = (vec![None; signals.len()], Vec::<usize>::new());

    out.write_all(&(times.len() as u64).to_be_bytes())?;
    for (time, timestamp) in times.iter().zip(0..) {
        out.write_all(&TIMESTAMP.to_be_bytes())?;
        out.write_all(&time.to_be_bytes())?;
        while let Some(&Reverse((_, place, number))) = coming.peek().filter(|next| next.0.0 <= timestamp) {
            coming.pop();
            coming.extend(change(place, number + 1));
            let SignalValueRef::BitVec(bits) = signals[place].data().get_value_at(number) else {
                return Err("a bit-vector has a value of another kind".into());
            };
            values[place] = Some(bits);
            changed.extend(&users[place]);
        }
        changed.sort_unstable();
        changed.dedup();
        for user in changed.drain(..) {
            let (source, signal) = wanted[user];
            let parts = Vec::from_iter(inputs[user].iter().map(|&place| values[place]));
            let joined = hierarchy.get_derived_signal(signal).map(|derived| derived.on_change(&parts));
            let Some(bits) = joined.as_ref().map(BitVecRef::from).or(parts[0]) else { continue };
            if hierarchy.get_signal_tpe(signal).and_then(|it| it.length()) != Some(bits.width()) {
                return Err("a value has another width than its variable".into());
            }
            out.write_all(&source.to_be_bytes())?;
            out.write_all(bits.bit_string().as_bytes())?;
        }
    }
    Ok(out.write_all(&END.to_be_bytes())?)
}
