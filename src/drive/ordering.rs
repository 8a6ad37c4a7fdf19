//! The order in which threads react within a cycle: each reads a pin once no other can still assign its cone.

use super::agenda::Client;
use super::bench::Bench;
use super::channel::{ChannelDriver, Shared, Stage, Turn};
use super::port::PortDriver;
use super::wiring::Inputs;
use crate::bind::Port;
use crate::error::Result;
use crate::ir::Action;

/// Brings every thread that waits to react to its step, or to its checks.
#[inline(never)]
pub fn react(
    drivers: &mut [PortDriver],
    ports: &[Port],
    shared: &mut Shared,
    client: &mut dyn Client,
) -> Result<()> {
    let mut is_stuck = false;
    loop {
        let channels = || drivers.iter().flat_map(|driver| &driver.channels);
        let Some((once, twice)) = channels()
            .filter_map(ChannelDriver::pending)
            .map(|inputs| (inputs, 0))
            .reduce(|(once, twice), (inputs, _)| (once | inputs, twice | once & inputs))
        else {
            shared.must_order = false;
            return Ok(());
        };
        let forced =
            is_stuck.then(|| least_affected(&channels().collect::<Vec<_>>(), &mut shared.bench, once));
        is_stuck = forced.is_none();
        for (driver, port) in drivers.iter_mut().zip(ports) {
            let (channels, mut around) = driver.split(port, shared, client);
            for channel in
                channels.iter_mut().filter(|it| forced.is_none_or(|forced| forced == it.plan.index))
            {
                if let Some(own) = channel.pending() {
                    is_stuck &=
                        !channel.react(&mut around, forced.is_none().then_some(twice | once & !own))?;
                }
            }
        }
    }
}

/// Cones are conservative, so channels can wait on one another with no true loop. Then this tries the `contested`
/// inputs on the design, and picks a channel whose pins do not move. A true loop shows when the cycle settles.
#[cold]
fn least_affected(channels: &[&ChannelDriver], bench: &mut Bench, contested: Inputs) -> usize {
    let mut is_affected = |channel: &ChannelDriver| {
        let watched = awaited_words(channel);
        let look = |bench: &mut Bench| {
            bench.settle_early();
            watched.iter().map(|&word| bench.model.words()[word]).collect::<Vec<_>>()
        };
        let before = look(bench);
        let inputs = channels.iter().flat_map(|other| &other.plan.inputs);
        inputs.filter(|input| input.bit & contested & !channel.plan.input_bits != 0).any(|input| {
            bench.model.words_mut()[input.word] ^= input.mask;
            let moves = look(bench) != before;
            bench.model.words_mut()[input.word] ^= input.mask;
            moves
        })
    };
    let ranks =
        channels.iter().filter_map(|it| it.pending().map(|own| (is_affected(it), own == 0, it.plan.index)));
    ranks.min().map_or(0, |(.., index)| index)
}

/// The words that a channel waits to read.
fn awaited_words(channel: &ChannelDriver) -> Vec<usize> {
    let (plan, mut pins) = (&channel.plan, Vec::new());
    for thread in channel.threads().iter().filter(|it| it.stage == Stage::Reacts).map(|it| &it.event.thread) {
        if let Action::Read(pin) = plan.protocols[thread.protocol].table.nodes[thread.at].action {
            pins.push(pin);
        }
    }
    for &protocol in plan.reactions.iter().filter(|_| channel.turn == Turn::Reacts) {
        pins.extend(plan.protocols[protocol].awaits.iter().flat_map(|(_, pins)| pins));
    }
    pins.into_iter().flat_map(|pin| plan.views[pin].words.clone()).collect()
}
