//! Reads and checks a whole trace file: its blocks, and which port and call each statement names.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::thread;

use super::bind_call::CallBinder;
use super::lexer::{Lexer, Statement};
use super::skim::Skimmer;
use super::streams::{Origin, Script};
use super::writer::ScriptWriter;
use crate::bind::Port;
use crate::error::{Code, Error, Result, Source};
use crate::ir::Interface;
use crate::matcher::Call;
use crate::text;

/// A file with this many errors is most likely no trace at all.
const MOST_ERRORS: usize = 20;
const STACK_BYTES: usize = 8 << 20;

pub fn read_trace(path: &Path, ports: &[Port]) -> Result<Script> {
    let script = Script::new(ports, Origin::File(path.to_path_buf()));
    read(Box::new(text::open(path)?), path, ports, ScriptWriter::new(ports, &script))?;
    Ok(script)
}

pub fn read_trace_text(source: &Arc<Source>, ports: &[Port]) -> Result<Script> {
    let script = Script::new(ports, Origin::Text(source.clone()));
    read(
        Box::new(source.text.as_bytes()),
        Path::new(&source.name),
        ports,
        ScriptWriter::new(ports, &script),
    )?;
    Ok(script)
}

/// Calls `run` while a second thread reads the trace. An error in the trace is the result, whatever `run` gives.
pub fn while_reading<T>(path: &Path, ports: &[Port], run: impl FnOnce(&Script) -> Result<T>) -> Result<T> {
    let (script, input) = (Script::new(ports, Origin::File(path.to_path_buf())), text::open(path)?);
    let writer = ScriptWriter::new(ports, &script);
    thread::scope(|scope| {
        // Rules are evaluated recursively, so this thread needs as much stack as the first.
        let reader = thread::Builder::new().name("read".to_owned()).stack_size(STACK_BYTES);
        let reader = reader
            .spawn_scoped(scope, move || read(Box::new(input), path, ports, writer))
            .map_err(|cause| Error::io("start a thread to read", path, cause))?;
        let result = run(&script);
        reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(result)
    })
}

/// Checks a trace with no design to go by: each call must fit one of `interfaces`. Those marked true have only
/// sample widths. Returns the number of calls.
pub fn check_trace(path: &Path, interfaces: &[(Interface, bool)]) -> Result<u64> {
    let (mut binder, mut count) = (CallBinder::default(), 0);
    let calls = |interface| {
        Call::all(interface)
            .into_iter()
            .chain((0..interface.channels.len()).flat_map(move |it| Call::on_channel(interface, it)))
    };
    let known: Vec<_> = interfaces
        .iter()
        .flat_map(|(it, is_sample)| calls(it).map(move |call| (call.signature(it), *is_sample)))
        .collect();
    each_statement(Lexer::new(Box::new(text::open(path)?), path), |lexer, statement, _| {
        let (Statement::Call, Some(name)) = (statement, lexer.path.last()) else { return Ok(()) };
        count += 1;
        let mut failure = None;
        for &(signature, is_sample) in
            known.iter().filter(|(signature, _)| signature.name.as_bytes() == lexer.text(name))
        {
            binder.ignores_widths = is_sample;
            let Err(error) = binder.bind(lexer, signature) else { return Ok(()) };
            failure = failure.or(Some(error));
        }
        Err(failure.unwrap_or_else(|| {
            unknown_call(lexer, known.iter().map(|(signature, _)| signature.name.clone()))
        }))
    })?;
    Ok(count)
}

fn read(input: Box<dyn Read + '_>, name: &Path, ports: &[Port], mut writer: ScriptWriter) -> Result<()> {
    let mut binder = CallBinder::default();
    let mut resolver = Resolver { ports, known: Vec::new(), skimmer: Skimmer::default() };
    // Which ports have had a call in the `par` that is open.
    let mut is_in_par = vec![false; ports.len()];
    let mut has_trace = false;
    each_statement(Lexer::new(input, name), |lexer, statement, is_parallel| {
        match statement {
            Statement::Call => {
                let (port, call) = resolver.call(lexer)?;
                binder.bind(lexer, call.signature(&ports[port].interface))?;
                let mut next = Some((port, call));
                // The calls that follow stand in the same block as this one.
                while let Some((port, call)) = next {
                    let overlaps = is_parallel && std::mem::replace(&mut is_in_par[port], true);
                    writer.call(port, call, &binder.frame, overlaps, lexer.line)?;
                    next = lexer.skim(|text| resolver.skimmer.call(text, &mut binder.frame));
                }
            }
            Statement::Wait(cycles) => {
                let named = lexer.path.first().map(|name| resolver.port(lexer, name)).transpose()?;
                for port in (0..ports.len()).filter(|&port| named.is_none_or(|named| named == port)) {
                    writer.wait(port, cycles, is_parallel && std::mem::replace(&mut is_in_par[port], true));
                }
            }
            Statement::Sync => writer.sync(),
            Statement::OpenPar => is_in_par.fill(false),
            Statement::OpenTrace if std::mem::replace(&mut has_trace, true) => writer.next_trace(),
            Statement::OpenTrace | Statement::Close | Statement::End => {}
        }
        Ok(())
    })?;
    if let Some(port) = (0..ports.len()).find(|&port| writer.is_mixed(port)) {
        let message = format!(
            "{} calls both the transactions of {} and its channels; use one or the other",
            name.display(),
            ports[port].name
        );
        return Err(Error::new(Code::BadTrace, message));
    }
    writer.finish();
    Ok(())
}

/// Checks how blocks nest, and gives each statement to `take`, with whether it stands in a `par`.
#[inline]
fn each_statement(
    mut lexer: Lexer,
    mut take: impl FnMut(&mut Lexer, Statement, bool) -> Result<()>,
) -> Result<()> {
    let (mut errors, mut has_blocks) = (Vec::new(), None);
    let (mut trace, mut par) = (None, None);
    while errors.len() < MOST_ERRORS {
        let taken = lexer.next().and_then(|statement| {
            let refuse = |message: &str| Err(lexer.error(&(lexer.start..lexer.start + 1), message));
            let is_block = statement == Statement::OpenTrace || trace.is_some();
            match statement {
                Statement::End => return Ok(true),
                Statement::Close if par.take().or_else(|| trace.take()).is_none() => {
                    return refuse("this `}` closes nothing");
                }
                Statement::OpenTrace if trace.is_some() || par.is_some() => {
                    return refuse("a `trace` cannot stand inside a block");
                }
                Statement::OpenPar | Statement::Sync if par.is_some() => {
                    return refuse("only calls and `wait` can stand inside a `par`");
                }
                Statement::OpenTrace => trace = Some(lexer.line),
                Statement::OpenPar => par = Some(lexer.line),
                _ => {}
            }
            if *has_blocks.get_or_insert(is_block) != is_block {
                return refuse("in a file with `trace { }` blocks, every call stands inside one");
            }
            take(&mut lexer, statement, par.is_some()).map(|()| false)
        });
        match taken {
            Ok(false) => {}
            Ok(true) => {
                let unclosed = |line| {
                    lexer.error(
                        &(lexer.start..lexer.start),
                        format!("expected `}}` to close the block of line {line}"),
                    )
                };
                errors.extend(par.or(trace).map(unclosed));
                break;
            }
            Err(error) if matches!(error.code(), Code::Io | Code::Limit) => return Err(error),
            Err(error) => errors.push(error),
        }
    }
    Error::all(errors)
}

struct Resolver<'p> {
    ports: &'p [Port],
    /// Each name that has been looked up, as it was written.
    known: Vec<(Vec<u8>, usize, Call)>,
    skimmer: Skimmer<'p>,
}

impl Resolver<'_> {
    fn port(&self, lexer: &Lexer, name: &std::ops::Range<usize>) -> Result<usize> {
        self.ports.iter().position(|port| port.name.as_bytes() == lexer.text(name)).ok_or_else(|| {
            let error = lexer.error(name, format!("there is no port `{}`", lexer.string(name)));
            error.note(format!("the ports are {}", text::quoted(self.ports.iter().map(|port| &port.name))))
        })
    }

    #[inline]
    fn call(&mut self, lexer: &Lexer) -> Result<(usize, Call)> {
        let written = lexer.text(&(lexer.path[0].start..lexer.path[lexer.path.len() - 1].end));
        if let Some((_, port, call)) = self.known.iter().find(|(known, ..)| known == written) {
            return Ok((*port, *call));
        }
        let (port, call) = self.look_up(lexer)?;
        self.known.push((written.to_vec(), port, call));
        self.skimmer.learn(written, port, call, call.signature(&self.ports[port].interface));
        Ok((port, call))
    }

    #[cold]
    fn look_up(&self, lexer: &Lexer) -> Result<(usize, Call)> {
        let parts: Vec<String> =
            lexer.path.iter().map(|part| String::from_utf8_lossy(lexer.text(part)).into_owned()).collect();
        let is_channel = |name: &str| {
            self.ports.iter().flat_map(|port| &port.interface.channels).any(|channel| channel.name == name)
        };
        let names_port = parts.len() > 2
            || (parts.len() == 2 && (self.port(lexer, &lexer.path[0]).is_ok() || !is_channel(&parts[0])));
        let port = names_port.then(|| self.port(lexer, &lexer.path[0])).transpose()?;
        let name = parts[usize::from(names_port)..].join(".");
        let offered = self
            .ports
            .iter()
            .enumerate()
            .filter(|(index, _)| port.is_none_or(|port| port == *index))
            .flat_map(|(index, port)| {
                let interface = &port.interface;
                let channels = (0..interface.channels.len())
                    .filter(|_| name.contains('.'))
                    .flat_map(|it| Call::on_channel(interface, it));
                Call::all(interface)
                    .into_iter()
                    .chain(channels)
                    .map(move |call| (index, call, call.name(interface)))
            });
        let mut matching: Vec<_> = offered.clone().filter(|(.., own)| *own == name).collect();
        matching.dedup_by_key(|(port, ..)| *port);
        match matching[..] {
            [] => Err(unknown_call(lexer, offered.map(|(.., name)| name))),
            [(port, call, _)] => Ok((port, call)),
            _ => {
                let choices = matching.iter().map(|(port, ..)| format!("{}.{name}", self.ports[*port].name));
                Err(lexer
                    .error(&lexer.path[0], format!("several ports have `{name}`"))
                    .note(format!("write {}", text::quoted(choices))))
            }
        }
    }
}

fn unknown_call(lexer: &Lexer, names: impl Iterator<Item = String>) -> Error {
    let (place, names) = (&lexer.path[lexer.path.len() - 1], names.collect::<Vec<_>>());
    let name = lexer.string(place);
    let error = lexer.error(place, format!("there is no protocol `{name}`"));
    match name.as_str() {
        "sync" | "wait" => error.note("`sync;` and `wait 10;` are written without parentheses"),
        _ => error.suggest(&name, names.iter().map(String::as_str)),
    }
}
