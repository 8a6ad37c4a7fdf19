//! Runs a listener on a second thread, so that formatting and writing cost the run almost nothing.
//!
//! Records cross as plain words in batches, since a frame's own memory would have to move between cores.

use crossbeam_channel::{Receiver, Sender, bounded};

use crate::bind::Port;
use crate::error::{Code, Error, Result};
use crate::ir::{Frame, Word};
use crate::matcher::{Call, Listener, Record, Ticket, Timing};

const BATCH_WORDS: usize = 1 << 14;
const BATCHES_IN_FLIGHT: usize = 4;

enum Message {
    Record { port: usize, call: Call, timing: Timing, ticket: Option<Ticket> },
    BeginTrace(u64),
}

#[derive(Default)]
struct Batch {
    messages: Vec<Message>,
    /// For each record: the words of its frame, then each list's length and words.
    words: Vec<Word>,
}

struct Outbox {
    batch: Batch,
    full: Sender<Batch>,
    used: Receiver<Batch>,
}

/// Calls `run` with a stand-in for `listener`. If the listener fails, that error is the result.
pub fn in_background<T>(
    ports: &[Port],
    listener: &mut (dyn Listener + Send),
    run: impl FnOnce(&mut dyn Listener) -> Result<T>,
) -> Result<T> {
    let (full, incoming) = bounded(BATCHES_IN_FLIGHT);
    let (give_back, used) = bounded(BATCHES_IN_FLIGHT + 2);
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || listen(ports, listener, &incoming, &give_back));
        let mut outbox = Outbox { batch: Batch::default(), full, used };
        let result = run(&mut outbox);
        _ = outbox.send();
        drop(outbox);
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(result)
    })
}

impl Outbox {
    /// Memory that another core has read is slow to write word by word, so it is filled in one go.
    fn send(&mut self) -> Result<()> {
        let mut batch = self.used.try_recv().unwrap_or_default();
        batch.messages.append(&mut self.batch.messages);
        batch.words.append(&mut self.batch.words);
        self.full.send(batch).map_err(|_| Error::new(Code::Io, "the output has failed"))
    }
}

impl Listener for Outbox {
    fn record(&mut self, &Record { port, call, frame, timing, ticket }: &Record) -> Result<()> {
        let Batch { messages, words } = &mut self.batch;
        messages.push(Message::Record { port, call, timing, ticket });
        words.extend_from_slice(&frame.words);
        for list in &frame.lists {
            words.push(Word::known(list.extent() as u64));
            list.append_to(words);
        }
        if words.len() + 4 * messages.len() >= BATCH_WORDS { self.send() } else { Ok(()) }
    }

    fn begin_trace(&mut self, index: u64) -> Result<()> {
        self.batch.messages.push(Message::BeginTrace(index));
        Ok(())
    }
}

fn listen(
    ports: &[Port],
    listener: &mut dyn Listener,
    incoming: &Receiver<Batch>,
    give_back: &Sender<Batch>,
) -> Result<()> {
    let mut frame = Frame::default();
    for mut batch in incoming {
        let mut words = batch.words.as_slice();
        let mut take = |count: usize| words.split_off(..count).unwrap_or_default();
        for message in batch.messages.drain(..) {
            match message {
                Message::BeginTrace(index) => listener.begin_trace(index)?,
                Message::Record { port, call, timing, ticket } => {
                    let blank = &call.signature(&ports[port].interface).blank;
                    frame.words.clear();
                    frame.words.extend_from_slice(take(blank.words.len()));
                    frame.lists.resize_with(frame.lists.len().max(blank.lists.len()), Default::default);
                    for list in &mut frame.lists[..blank.lists.len()] {
                        let extent = take(1)[0].value as usize;
                        list.fill(take(extent).iter().copied());
                    }
                    listener.record(&Record { port, call, frame: &frame, timing, ticket })?;
                }
            }
        }
        batch.words.clear();
        _ = give_back.try_send(batch);
    }
    Ok(())
}
