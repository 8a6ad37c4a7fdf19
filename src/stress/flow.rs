//! Who decides what in a call: whether it begins, whether it waits, and how long its lists are.

use crate::bind::Port;
use crate::ir::{Action, Expr, Interface, Param, Protocol, Writes};
use crate::matcher::Call;

/// Whether the driver begins `call`, rather than the design.
pub fn begins_calls(port: &Port, call: Call) -> bool {
    let Call::Transaction(transaction) = call else { return true };
    let mut first = port.interface.transactions[transaction].calls.iter().filter(|call| call.stage == 0);
    first.any(|call| port.interface.channels[call.channel].protocols[call.protocol].awaits.is_none())
}

fn protocols(interface: &Interface, call: Call) -> Vec<&Protocol> {
    match call {
        Call::Protocol(channel, index) => vec![interface.protocol(channel, index)],
        Call::Transaction(transaction) => {
            let calls = interface.transactions[transaction].calls.iter();
            calls.map(|call| interface.protocol(call.channel, call.protocol)).collect()
        }
    }
}

/// Whether the design has a way to make `call` wait.
pub fn design_can_delay(interface: &Interface, call: Call) -> bool {
    let mut nodes = protocols(interface, call).into_iter().flat_map(|protocol| &protocol.table.nodes);
    nodes.any(|node| matches!(node.action, Action::Guard { .. } | Action::Await(_)))
}

/// Whether the driver has a way to put `call` off. With no input to assign, it must take what comes.
pub fn driver_can_delay(interface: &Interface, call: Call) -> bool {
    protocols(interface, call).iter().any(|protocol| !protocol.table.holds.is_empty())
}

/// Whether the design shows where `list` ends, and is never told.
pub fn design_ends(interface: &Interface, call: Call, list: &Param) -> bool {
    let mut marks = vec![Expr::Argument(list.slot)];
    // Each value that crosses the pins, and whether the driver sends it.
    let mut values: Vec<(&Expr, bool)> = Vec::new();
    match call {
        Call::Protocol(channel, index) => {
            let table = &interface.protocol(channel, index).table;
            let own = table.loops.iter().filter(|of| of.bound == Expr::Argument(list.slot));
            marks.extend(own.map(|of| Expr::Last(of.last)));
            for action in table.nodes.iter().map(|node| &node.action) {
                let effects = action.effects(table);
                if matches!(effects.writes, Writes::Hold(_)) || matches!(action, Action::Capture { .. }) {
                    values.extend(effects.reads.into_iter().map(|value| (value, true)));
                } else if effects.reads.iter().any(|value| value.reads(|leaf| matches!(leaf, Expr::Pin(_)))) {
                    values.extend(effects.reads.into_iter().map(|value| (value, false)));
                }
            }
        }
        Call::Transaction(transaction) => {
            let transaction = &interface.transactions[transaction];
            let own = transaction.loops.iter().filter(|(_, each)| each.length == list.slot);
            marks.extend(own.map(|(_, each)| Expr::Last(each.last)));
            for call in &transaction.calls {
                let params = &interface.protocol(call.channel, call.protocol).signature.params;
                let links = call.links.iter().filter(|link| params[link.param].fixed.is_none());
                values.extend(links.map(|link| (&link.value, link.is_driven)));
                let mut whole =
                    call.lists.iter().filter(|(_, own)| transaction.signature.params[*own].slot == list.slot);
                let callee = Call::Protocol(call.channel, call.protocol);
                if let Some(&(theirs, _)) = whole.next() {
                    return !list.is_length_driven && design_ends(interface, callee, &params[theirs]);
                }
            }
        }
    }
    values.retain(|(value, _)| value.reads(|leaf| marks.contains(leaf)));
    !list.is_length_driven && !values.is_empty() && values.iter().all(|(_, is_sent)| !is_sent)
}
