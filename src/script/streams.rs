//! A trace, ready to drive: one stream of calls for each port.
//!
//! A run may take calls while the rest is still being read. Whatever depends on that rest waits for it.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::cursor::Cursor;
use super::packing::Packing;
use super::spool::{Spool, Totals};
use crate::bind::Port;
use crate::error::{Result, Source, Span};
use crate::ir::ChannelId;
use crate::matcher::Call;
use crate::text;

/// Where the text of a trace can be found again.
pub(super) enum Origin {
    File(PathBuf),
    Text(Arc<Source>),
}

pub struct Script {
    /// For each port, the stream of its own calls, then one for each channel. Each has a packing for each call.
    pub(super) packings: Vec<Vec<Vec<Packing>>>,
    pub(super) spool: Arc<Spool>,
    origin: Origin,
}

impl Script {
    /// A script that has yet to be written.
    pub(super) fn new(ports: &[Port], origin: Origin) -> Self {
        let packings = ports.iter().map(|Port { interface, .. }| {
            let channels = (0..interface.channels.len()).map(|it| Call::on_channel(interface, it).collect());
            let stream = |calls: Vec<Call>| {
                calls.into_iter().map(|call| Packing::new(call.signature(interface))).collect()
            };
            std::iter::once(Call::all(interface)).chain(channels).map(stream).collect()
        });
        let packings: Vec<Vec<_>> = packings.collect();
        Self { spool: Arc::new(Spool::new(packings.iter().map(Vec::len))), packings, origin }
    }

    /// Waits until the whole trace has been checked. If it fails, the reader has the true error.
    pub fn totals(&self) -> Result<Totals> {
        self.spool.totals()
    }

    /// The same with no wait.
    pub fn totals_so_far(&self) -> Option<Totals> {
        self.spool.totals_so_far()
    }

    /// Whether an error has been found in it.
    #[inline]
    pub fn has_failed(&self) -> bool {
        self.spool.has_failed()
    }

    /// A function that waits until the whole trace has been checked, and says whether it is sound.
    pub fn verdict(&self) -> impl Fn() -> bool + use<> {
        let spool = self.spool.clone();
        move || spool.totals().is_ok()
    }

    /// Whether the trace calls the channels of `port` one by one, as `reconstruct --channels` prints them.
    pub fn calls_channels(&self, port: usize) -> bool {
        self.spool.first_used(port).is_some_and(|stream| stream > 0)
    }

    /// A cursor over the port's own calls, or over those on one of its channels.
    pub fn cursor<'s>(
        &'s self,
        ports: &[Port],
        port: usize,
        channel: Option<ChannelId>,
    ) -> Result<Cursor<'s>> {
        let stream = channel.map_or(0, |channel| channel.index() + 1);
        let channel = channel.or((!ports[port].interface.has_transactions()).then_some(ChannelId::default()));
        Cursor::new(&self.spool, (port, stream), &self.packings[port][stream], channel)
    }

    /// The text of a line of the trace, if that can still be read.
    pub fn span_of(&self, line: u64) -> Option<Span> {
        let skipped = usize::try_from(line.checked_sub(1)?).ok()?;
        let (name, text) = match &self.origin {
            Origin::File(path) if path.is_file() => (path.display().to_string(), line_of(path, skipped)?),
            Origin::Text(source) => (source.name.clone(), source.text.lines().nth(skipped)?.to_string()),
            _ => return None,
        };
        let code = text.split("//").next().unwrap_or_default().trim_end();
        let range = code.len() - code.trim_start().len()..code.len();
        Some(Span { source: Arc::new(Source { name, text, first_line: skipped + 1 }), range })
    }
}

fn line_of(path: &Path, skipped: usize) -> Option<String> {
    let bytes = BufReader::new(text::open(path).ok()?).split(b'\n').nth(skipped)?.ok()?;
    Some(String::from_utf8_lossy(&bytes).trim_end().to_string())
}
