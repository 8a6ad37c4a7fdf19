//! Typed indexes, so that a pin cannot stand where a word or a slot is meant.

use std::ops::{Index, IndexMut};

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        #[allow(dead_code, reason = "not every kind of id needs every method")]
        impl $name {
            pub const fn new(index: usize) -> Self {
                Self(index as u32)
            }

            pub const fn index(self) -> usize {
                self.0 as usize
            }

            /// This id and all that follow it.
            pub fn onwards(self) -> impl Iterator<Item = Self> + Clone {
                (self.0..).map(Self)
            }

            /// Each of `items` with its id.
            pub fn each<T>(items: &[T]) -> impl DoubleEndedIterator<Item = (Self, &T)> + Clone {
                items.iter().enumerate().map(|(index, item)| (Self::new(index), item))
            }

            /// The id of the first of `items` that is wanted.
            pub fn find<T>(items: &[T], is_wanted: impl FnMut(&T) -> bool) -> Option<Self> {
                items.iter().position(is_wanted).map(Self::new)
            }
        }

        ids!(@index $name, [T]);
        ids!(@index $name, Vec<T>);
    )*};
    (@index $name:ident, $items:ty) => {
        impl<T> Index<$name> for $items {
            type Output = T;

            #[inline(always)]
            fn index(&self, id: $name) -> &T {
                &self[id.index()]
            }
        }

        impl<T> IndexMut<$name> for $items {
            #[inline(always)]
            fn index_mut(&mut self, id: $name) -> &mut T {
                &mut self[id.index()]
            }
        }
    };
}

ids! {
    /// A pin of an interface.
    PinId,
    /// One word of a port's pins.
    WordId,
    /// A channel of an interface.
    ChannelId,
    /// A protocol of a channel.
    ProtocolId,
    /// A `transaction` of an interface.
    TransactionId,
    /// A word of a frame.
    SlotId,
    /// A list of a frame.
    ListId,
    /// A state of a table.
    StateId,
    /// A node of a table.
    NodeId,
    /// A counted loop of a table.
    LoopId,
    /// One of the input words that a table ever assigns.
    HoldId,
    /// A word of a port's state.
    VarId,
}
