//! The signals inside a design, any of which can be read as a port.

use super::design::Design;
use super::verilate::{Bits, Direction, Kind, Port, Variable};

/// A bit-vector inside the design, a field of one, or an element of a small array.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct InnerSignal {
    /// Below the top module. A struct is a scope too.
    pub scope: Vec<String>,
    pub name: String,
    pub width: u32,
    /// The left and right bound of its outermost packed dimension.
    pub range: (i64, i64),
    /// Equal for the names of one signal, such as those that the ports on an interface give it.
    pub bits: Bits,
}

impl Design {
    /// Empty unless the design was built with `internals`. A packed struct is listed by its fields.
    pub fn inner_signals(&self) -> Vec<InnerSignal> {
        let description = &self.description;
        let mut signals = Vec::new();
        for (variable, member) in description.internals.iter().zip(description.members.len()..) {
            let aliases = description.aliases.iter().filter_map(|[alias, interface]| {
                Some([alias, variable.scope.strip_prefix(&interface[..])?].concat())
            });
            for scope in (!variable.is_port).then(|| variable.scope.clone()).into_iter().chain(aliases) {
                add_leaves(variable, member, &scope, &mut signals);
            }
        }
        signals
    }

    /// Adds an output that shows one of [`Self::inner_signals`] after each evaluation, and gives its index.
    pub fn watch(&mut self, signal: &InnerSignal) -> usize {
        let path = [&signal.scope, std::slice::from_ref(&signal.name)].concat();
        self.add(Port {
            range: signal.range,
            ..Port::of_bits(&path, Direction::Out, Kind::Inner, signal.bits)
        })
    }
}

/// As a member, a variable has its elements in a row, each in whole words.
fn add_leaves(variable: &Variable, member: usize, scope: &[String], signals: &mut Vec<InnerSignal>) {
    for (element, start) in variable.element_names().iter().zip((0..).step_by(64 * variable.words())) {
        for leaf in &variable.leaves {
            let mut path = leaf.path.clone();
            path[0].insert_str(0, element);
            let mut scope = [scope, &path].concat();
            let name = scope.pop().unwrap_or_default();
            let bits = Bits { member, low: start + leaf.low, width: leaf.width };
            signals.push(InnerSignal { scope, name, width: leaf.width, range: leaf.range, bits });
        }
    }
}
