//! Reads and checks a whole trace file.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::thread;

use super::back_door::Door;
use super::bind_call::CallBinder;
use super::blocks::{ONLY_CALLS, each_statement};
use super::lexer::{Lexer, Statement};
use super::resolve::{Callee, Resolver, Target, unknown_call};
use super::streams::{Origin, Script};
use super::writer::ScriptWriter;
use crate::bind::Port;
use crate::error::{Code, Error, Result, Source};
use crate::ir::Interface;
use crate::matcher::Call;
use crate::text;

const STACK_BYTES: usize = 8 << 20;

/// Reads the calls that a waveform is to have.
pub fn read_trace(path: &Path, ports: &[Port]) -> Result<Script> {
    let script = Script::new(ports, Origin::File(path.to_path_buf()));
    Reader::new(ports, None, &script).read(Box::new(text::open(path)?), path)?;
    Ok(script)
}

pub fn read_for_design(source: &Arc<Source>, ports: &[Port], target: &Target) -> Result<Script> {
    let script = Script::new(ports, Origin::Text(source.clone()));
    Reader::new(ports, Some(target), &script)
        .read(Box::new(source.text.as_bytes()), Path::new(&source.name))?;
    Ok(script)
}

/// Calls `run` while a second thread reads the trace. An error in the trace is the result, whatever `run` gives.
pub fn while_reading<T>(
    path: &Path,
    ports: &[Port],
    target: &Target,
    run: impl FnOnce(&Script) -> Result<T>,
) -> Result<T> {
    let (script, input) = (Script::new(ports, Origin::File(path.to_path_buf())), text::open(path)?);
    // The reader is made on its own thread, so that its memory shares no cache line with the run's.
    let read = || Reader::new(ports, Some(target), &script).read(Box::new(input), path);
    thread::scope(|scope| {
        // Rules are evaluated recursively, so this thread needs as much stack as the first.
        let reading = thread::Builder::new().name("read".to_owned()).stack_size(STACK_BYTES);
        let reading = reading
            .spawn_scoped(scope, read)
            .map_err(|cause| Error::io("start a thread to read", path, cause))?;
        let result = run(&script);
        reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(result)
    })
}

/// Checks a trace with no design to go by: each call must fit one of `interfaces`. Those marked true have only
/// sample widths. Returns the number of calls that are written in it.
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
        let (Statement::Call | Statement::Until, Some(name)) = (statement, lexer.path.last()) else {
            return Ok(());
        };
        let mut failure = None;
        for &(signature, is_sample) in
            known.iter().filter(|(signature, _)| signature.name.as_bytes() == lexer.text(name))
        {
            binder.ignores_widths = is_sample;
            let Err(error) = binder.bind(lexer, signature) else {
                count += 1;
                return Ok(());
            };
            failure = failure.or(Some(error));
        }
        match (failure, Door::named(lexer.text(name))) {
            (Some(error), _) => Err(error),
            (None, Some(door)) if statement == Statement::Call => door.arguments(lexer, u64::MAX).map(drop),
            (None, _) => Err(unknown_call(lexer, known.iter().map(|(signature, _)| signature.name.clone()))),
        }
    })?;
    Ok(count)
}

struct Reader<'p> {
    ports: &'p [Port],
    /// Only its calls are kept then.
    is_for_waveform: bool,
    resolver: Resolver<'p>,
    binder: CallBinder,
    writer: ScriptWriter<'p>,
    has_trace: bool,
}

impl<'p> Reader<'p> {
    fn new(ports: &'p [Port], target: Option<&'p Target>, script: &'p Script) -> Self {
        Self {
            ports,
            is_for_waveform: target.is_none(),
            resolver: Resolver::new(ports, target),
            binder: CallBinder::default(),
            writer: ScriptWriter::new(ports, script),
            has_trace: false,
        }
    }

    fn read(mut self, input: Box<dyn Read + '_>, name: &Path) -> Result<()> {
        each_statement(Lexer::new(input, name), |lexer, statement, closed| {
            self.take(lexer, statement, closed)
        })?;
        if let Some(port) = (0..self.ports.len()).find(|&port| self.writer.is_mixed(port)) {
            let message = format!(
                "{} calls both the transactions of {} and its channels; use one or the other",
                name.display(),
                self.ports[port].name
            );
            return Err(Error::new(Code::BadTrace, message));
        }
        self.writer.finish();
        Ok(())
    }

    fn take(&mut self, lexer: &mut Lexer, statement: Statement, closed: Option<Statement>) -> Result<()> {
        match statement {
            Statement::Call => match self.resolver.callee(lexer)? {
                (port, Callee::Call(call)) => {
                    self.bind(lexer, port, call)?;
                    self.writer.call(port, call, &self.binder.frame, lexer.line)?;
                    self.skim(lexer)?;
                }
                (port, Callee::Memory(door, last_byte)) => self.back_door(lexer, port, door, last_byte)?,
            },
            Statement::Until => self.until(lexer)?,
            Statement::Wait(cycles) => {
                let named = lexer.path.first().map(|name| self.resolver.port(lexer, name)).transpose()?;
                let is_held =
                    |&port: &usize| !self.is_for_waveform && named.is_none_or(|named| named == port);
                for port in (0..self.ports.len()).filter(is_held) {
                    self.writer.wait(port, cycles, named.is_none())?;
                }
                self.skim(lexer)?;
            }
            Statement::Quiet(cycles) => {
                self.needs_design(lexer, "quiet")?;
                self.writer.quiet(self.resolver.quiet_port(lexer)?, cycles, lexer.line)?;
            }
            Statement::Reset { after: 0 } if self.is_for_waveform => {}
            Statement::Reset { after } => {
                self.needs_design(lexer, "reset after")?;
                self.writer.reset(self.resolver.reset(lexer)?, after)?;
            }
            Statement::Sync => {
                self.writer.sync();
                self.skim(lexer)?;
            }
            Statement::OpenPar => self.writer.open_par(),
            Statement::OpenRepeat(times) => self.writer.open_repeat(times),
            Statement::OpenTrace if std::mem::replace(&mut self.has_trace, true) => self.writer.next_trace(),
            Statement::Close if closed == Some(Statement::OpenPar) => self.writer.close_par(),
            Statement::Close if matches!(closed, Some(Statement::OpenRepeat(_))) => {
                self.writer.close_repeat().ok_or_else(|| {
                    lexer.error(
                        &(lexer.start..lexer.start + 1),
                        "the trace repeats `sync` more than 2^63 times",
                    )
                })?
            }
            Statement::OpenTrace | Statement::Close | Statement::Const | Statement::End => {}
        }
        Ok(())
    }

    /// A check that could not be made must not seem to pass.
    fn needs_design(&self, lexer: &Lexer, keyword: &str) -> Result<()> {
        let message = || format!("`{keyword}` needs a running design, and --expect only compares calls");
        if self.is_for_waveform { Err(lexer.error(&lexer.place(), message())) } else { Ok(()) }
    }

    fn bind(&mut self, lexer: &Lexer, port: usize, call: Call) -> Result<()> {
        self.binder.leaves_open = self.resolver.is_expected(port);
        self.binder.bind(lexer, call.signature(&self.ports[port].interface))
    }

    /// Takes the plain calls that come next in the same block.
    #[inline(never)]
    fn skim(&mut self, lexer: &mut Lexer) -> Result<()> {
        while let Some((port, call)) =
            lexer.skim(|text| self.resolver.skimmer.call(text, &mut self.binder.frame))
        {
            self.writer.call(port, call, &self.binder.frame, lexer.line)?;
        }
        Ok(())
    }

    fn until(&mut self, lexer: &Lexer) -> Result<()> {
        self.needs_design(lexer, "until")?;
        match self.resolver.callee(lexer)? {
            (port, Callee::Call(call)) if Call::all(&self.ports[port].interface).contains(&call) => {
                self.bind(lexer, port, call)?;
                self.writer.until(port, call, &self.binder.frame, lexer.line)
            }
            _ => {
                Err(lexer.error(&lexer.place(), "`until` takes a whole call of a port, such as `read(4, 1)`"))
            }
        }
    }

    fn back_door(&mut self, lexer: &Lexer, port: usize, door: Door, last_byte: u64) -> Result<()> {
        if self.writer.is_in_par() {
            return Err(lexer.error(&lexer.place(), ONLY_CALLS));
        }
        if door == Door::Peek {
            self.needs_design(lexer, door.name())?;
        }
        let (address, bytes) = door.arguments(lexer, last_byte)?;
        if self.is_for_waveform {
            Ok(())
        } else {
            self.writer.back_door(port, door, address, &bytes, lexer.line)
        }
    }
}
