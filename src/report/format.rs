//! The output formats. Each is written as the run goes.
//!
//! Every name that appears here is an identifier of the spec or of a port: letters, digits and `_`, starting with a
//! letter. So nothing needs escaping in JSON, and no cell starts a formula in a spreadsheet.

use std::io::Write;
use std::path::PathBuf;

use super::slices::Slices;
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::ir::Signature;
use crate::matcher::{Call, Listener, Record};
use crate::matcher::{Style, write_arguments, write_number, write_value};
use crate::registers::{Names, Notation};

const FLUSH_BYTES: usize = 1 << 16;

/// How transactions are written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// A trace file that `drive` accepts
    #[default]
    Tx,
    /// One JSON object on each line
    Jsonl,
    /// One row for each transaction, for a spreadsheet
    Csv,
    /// A timeline for ui.perfetto.dev
    Perfetto,
}

pub struct Printer<'p> {
    format: Format,
    ports: &'p [Port],
    sink: Box<dyn Write + Send + 'p>,
    name: PathBuf,
    out: Vec<u8>,
    /// For each port, the text that starts a record of each of its calls, and the text before each argument.
    templates: Vec<Vec<(Call, Template)>>,
    trace: Option<u64>,
    /// Whether a trace names the port of each call.
    pub names_ports: bool,
    /// The argument columns of a CSV table.
    columns: Vec<&'p str>,
    /// For each port of a timeline.
    slices: Vec<Slices>,
    registers: Option<Names>,
}

struct Template {
    head: Vec<u8>,
    keys: Vec<Vec<u8>>,
}

impl<'p> Printer<'p> {
    /// `name` is what an error calls `sink`. With `has_channels`, CSV has columns for the channels' calls too.
    pub fn new(
        format: Format,
        ports: &'p [Port],
        sink: Box<dyn Write + Send + 'p>,
        name: PathBuf,
        seconds_per_unit: f64,
        has_channels: bool,
    ) -> Self {
        let mut columns = Vec::new();
        for interface in ports.iter().map(|port| &port.interface) {
            let channels =
                (0..interface.channels.len()).flat_map(|channel| Call::on_channel(interface, channel));
            for call in Call::all(interface)
                .into_iter()
                .filter(|call| !call.signature(interface).is_idle)
                .chain(channels.filter(|_| has_channels))
            {
                for param in call.signature(interface).params.iter().filter(|param| !param.is_hidden) {
                    if !columns.contains(&param.name.as_str()) {
                        columns.push(&param.name);
                    }
                }
            }
        }
        let out = match format {
            Format::Csv => format!(
                "trace,port,name,start,end,start_time,end_time{}\n",
                columns.iter().map(|name| format!(",arg_{name}")).collect::<String>()
            ),
            Format::Perfetto => {
                let process = |(index, port): (usize, &Port)| {
                    format!(
                        r#"{{"ph":"M","pid":{},"name":"process_name","args":{{"name":"{}"}}}}"#,
                        index + 1,
                        port.name
                    )
                };
                format!(
                    "{{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n{}",
                    ports.iter().enumerate().map(process).collect::<Vec<_>>().join(",\n")
                )
            }
            Format::Tx | Format::Jsonl => String::new(),
        };
        Self {
            format,
            ports,
            sink,
            name,
            out: out.into_bytes(),
            templates: ports.iter().map(|_| Vec::new()).collect(),
            trace: None,
            names_ports: ports.len() > 1,
            columns,
            slices: vec![Slices::new(seconds_per_unit); ports.len()],
            registers: None,
        }
    }

    /// Adds to each call the registers that it touches. This must come before the first call.
    pub fn name_registers(&mut self, names: Names) {
        if self.format == Format::Csv {
            self.out.pop();
            self.out.extend_from_slice(b",registers\n");
        }
        self.registers = Some(names);
    }

    pub fn finish(&mut self) -> Result<()> {
        self.slices.iter_mut().for_each(|slices| slices.flush(0, &mut self.out));
        match self.format {
            Format::Tx if self.trace.is_some() => self.out.extend_from_slice(b"}\n"),
            Format::Perfetto => self.out.extend_from_slice(b"\n]}\n"),
            _ => {}
        }
        self.flush()?;
        self.sink.flush().map_err(|cause| Error::writing(&self.name, cause))
    }

    fn flush(&mut self) -> Result<()> {
        let written = self.sink.write_all(&self.out);
        self.out.clear();
        written.map_err(|cause| Error::writing(&self.name, cause))
    }

    /// The index of the template for `record`.
    #[inline]
    fn template(&mut self, record: &Record) -> usize {
        let (port, templates) = (&self.ports[record.port], &mut self.templates[record.port]);
        templates.iter().position(|(call, _)| *call == record.call).unwrap_or_else(|| {
            let name = record.call.name(&port.interface);
            let head = match self.format {
                Format::Tx if self.names_ports => format!("{}.{name}(", port.name),
                Format::Tx => format!("{name}("),
                Format::Jsonl => format!(r#"{{"port":"{}","name":"{name}","args":"#, port.name),
                Format::Csv => format!(",{},{name},", port.name),
                Format::Perfetto => {
                    format!(",\n{{\"ph\":\"X\",\"pid\":{},\"name\":\"{name}\",\"args\":", record.port + 1)
                }
            };
            let shown = record.call.signature(&port.interface).params.iter().filter(|param| !param.is_hidden);
            let keys = shown.enumerate().map(|(index, param)| {
                format!("{}\"{}\":", if index == 0 { "" } else { "," }, param.name).into_bytes()
            });
            templates.push((record.call, Template { head: head.into_bytes(), keys: keys.collect() }));
            templates.len() - 1
        })
    }

    fn write_csv(&mut self, record: &Record, signature: &Signature) {
        let (out, start, end) = (&mut self.out, record.timing.start, record.timing.end);
        for (index, number) in
            [Some(start.cycle), end.map(|end| end.cycle), Some(start.time), end.map(|end| end.time)]
                .into_iter()
                .enumerate()
        {
            out.extend((index > 0).then_some(b','));
            number.into_iter().for_each(|number| write_number(out, number));
        }
        for column in &self.columns {
            out.push(b',');
            if let Some(param) = signature.param(column).filter(|param| !param.is_hidden) {
                let quote = param.is_list().then_some(b'"');
                out.extend(quote);
                write_value(out, param, record.frame, Style::Tx);
                out.extend(quote);
            }
        }
        if let Some(names) = &self.registers {
            out.push(b',');
            names.write(out, &self.ports[record.port], record, Notation::Text, ["", ""]);
        }
        out.push(b'\n');
    }
}

impl Listener for Printer<'_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        let index = self.template(record);
        let template = &self.templates[record.port][index].1;
        let (out, signature) = (&mut self.out, record.call.signature(&self.ports[record.port].interface));
        let (start, end) = (record.timing.start, record.timing.end);
        let field = |out: &mut Vec<u8>, lead: &[u8], number: Option<u64>| {
            out.extend_from_slice(lead);
            match number {
                Some(number) => write_number(out, number),
                None => out.extend_from_slice(b"null"),
            }
        };
        let registers = |out: &mut Vec<u8>, notation, around| {
            if let Some(names) = &self.registers {
                names.write(out, &self.ports[record.port], record, notation, around);
            }
        };
        match self.format {
            Format::Tx => {
                if self.trace.is_some() {
                    out.extend_from_slice(b"  ");
                }
                if end.is_none() {
                    out.extend_from_slice(b"// unfinished: ");
                }
                out.extend_from_slice(&template.head);
                write_arguments(out, signature, record.frame);
                field(out, b"); // cycle ", Some(start.cycle));
                let end = end.filter(|end| *end != start);
                end.into_iter().for_each(|end| field(out, b"-", Some(end.cycle)));
                field(out, b", time ", Some(start.time));
                end.into_iter().for_each(|end| field(out, b"-", Some(end.time)));
                registers(out, Notation::Text, [", ", ""]);
                out.push(b'\n');
            }
            Format::Jsonl => {
                write_object(out, template, signature, record);
                field(out, b",\"start\":", Some(start.cycle));
                field(out, b",\"end\":", end.map(|end| end.cycle));
                field(out, b",\"start_time\":", Some(start.time));
                field(out, b",\"end_time\":", end.map(|end| end.time));
                if self.trace.is_some() {
                    field(out, b",\"trace\":", self.trace);
                }
                registers(out, Notation::Json, [",\"registers\":[", "]"]);
                out.extend_from_slice(b"}\n");
            }
            Format::Csv => {
                write_number(out, self.trace.unwrap_or(0));
                out.extend_from_slice(&template.head);
                self.write_csv(record, signature);
            }
            Format::Perfetto => {
                let mut text = Vec::new();
                write_object(&mut text, template, signature, record);
                // A viewer shows only what is among the arguments.
                text.pop();
                registers(&mut text, Notation::Text, [",\"registers\":\"", "\""]);
                text.push(b'}');
                self.slices[record.port].add(text, &record.timing, out);
            }
        }
        if self.out.len() >= FLUSH_BYTES { self.flush() } else { Ok(()) }
    }

    fn begin_trace(&mut self, index: u64) -> Result<()> {
        if self.format == Format::Tx {
            self.out.extend_from_slice(if self.trace.is_some() { b"}\ntrace {\n" } else { b"trace {\n" });
        }
        self.slices.iter_mut().for_each(|slices| slices.flush(index, &mut self.out));
        self.trace = Some(index);
        Ok(())
    }
}

/// The head of a JSON record, and its arguments.
#[inline]
fn write_object(out: &mut Vec<u8>, template: &Template, signature: &Signature, record: &Record) {
    out.extend_from_slice(&template.head);
    out.push(b'{');
    for (key, param) in template.keys.iter().zip(signature.params.iter().filter(|param| !param.is_hidden)) {
        out.extend_from_slice(key);
        write_value(out, param, record.frame, Style::Json);
    }
    out.push(b'}');
}
