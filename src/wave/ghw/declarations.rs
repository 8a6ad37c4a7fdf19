//! The hierarchy of a GHW file. A record becomes a scope, an array of bits a vector, and any other array its
//! elements, `name[3]`.

use std::collections::BTreeMap;

use super::types::{Bounds, Scalar, Shape, Type, Types};
use crate::wave::halt::{Flow, Halt};
use crate::wave::hierarchy::{Builder, Piece, Role};
use crate::wave::input::Bytes;

// The kinds of entry.
const END: u8 = 0;
const BLOCK: u8 = 3;
const IF_GENERATE: u8 = 4;
const FOR_GENERATE: u8 = 5;
const INSTANCE: u8 = 6;
const PACKAGE: u8 = 7;
const PROCESS: u8 = 13;
const GENERIC: u8 = 14;
const END_OF_SCOPE: u8 = 15;
const SIGNAL: u8 = 16;
const INPUT: u8 = 17;
const OUTPUT: u8 = 18;
const BUFFER: u8 = 20;
const LINKAGE: u8 = 21;

pub(super) struct Declarations {
    builder: Builder,
    /// The source and type of each scalar, by its number in the file.
    scalars: BTreeMap<u64, (u32, Scalar)>,
    /// That of the signal being read.
    role: Role,
}

impl Declarations {
    pub fn new() -> Self {
        Self { builder: Builder::new(), scalars: BTreeMap::new(), role: Role::default() }
    }

    pub fn finish(self) -> (Builder, Vec<(u32, Scalar)>) {
        (self.builder, self.scalars.into_values().collect())
    }

    pub fn read(&mut self, bytes: &mut Bytes, types: &Types) -> Flow {
        loop {
            match bytes.byte()? {
                END => return Ok(()),
                END_OF_SCOPE => self.builder.leave(),
                PROCESS => drop(types.string(bytes)?),
                BLOCK | IF_GENERATE | INSTANCE | PACKAGE | GENERIC => {
                    self.builder.enter(&types.string(bytes)?)
                }
                FOR_GENERATE => {
                    let name = types.string(bytes)?;
                    let Shape::Scalar(index) = types.get(bytes)?.shape else {
                        return Err(Halt::corrupt("the index of a generate statement is not a scalar"));
                    };
                    self.builder.enter(&format!("{name}({})", index.read(bytes)?));
                }
                kind @ SIGNAL..=LINKAGE => {
                    self.role.is_input = matches!(kind, INPUT | OUTPUT | BUFFER).then_some(kind == INPUT);
                    let (name, declared) = (types.string(bytes)?, types.get(bytes)?);
                    self.signal(bytes, &name, &declared)?;
                }
                kind => return Err(Halt::corrupt(format!("{kind} is not a kind of declaration"))),
            }
        }
    }

    /// Every scalar takes a byte of the file, so damaged bounds cannot keep this going for long.
    fn signal(&mut self, bytes: &mut Bytes, name: &str, declared: &Type) -> Flow {
        match &declared.shape {
            _ if declared.is_empty => Ok(()),
            Shape::UnboundedArray { .. } => Err(Halt::corrupt("a signal's array has no bounds")),
            Shape::Scalar(scalar) => self.vector(bytes, name, *scalar, None),
            Shape::Array { bounds, element, .. } => self.array(bytes, name, bounds, element),
            Shape::Record(fields) => {
                self.builder.enter(name);
                fields.iter().try_for_each(|(name, field)| self.signal(bytes, name, field))?;
                self.builder.leave();
                Ok(())
            }
        }
    }

    fn array(&mut self, bytes: &mut Bytes, name: &str, bounds: &[Bounds], element: &Type) -> Flow {
        match (bounds, &element.shape) {
            ([], _) => self.signal(bytes, name, element),
            ([last], &Shape::Scalar(bit)) if bit.width() == 1 => self.vector(bytes, name, bit, Some(*last)),
            ([outer, inner @ ..], _) => outer
                .indexes()
                .try_for_each(|index| self.array(bytes, &format!("{name}[{index}]"), inner, element)),
        }
    }

    /// Reads the numbers of one scalar, or of an array of them, leftmost first, as one signal.
    fn vector(&mut self, bytes: &mut Bytes, name: &str, scalar: Scalar, bounds: Option<Bounds>) -> Flow {
        let width = scalar.width();
        let mut pieces = Vec::new();
        for _ in 0..bounds.map_or(1, Bounds::len) {
            let entry = self.scalars.entry(bytes.varint()?);
            let &mut (source, known) = entry.or_insert_with(|| (self.builder.add_source(width), scalar));
            if known != scalar {
                return Err(Halt::corrupt("one signal is declared with two types"));
            }
            pieces.push(Piece { source, width });
        }
        if width > 0 {
            pieces.reverse();
            self.builder.add_signal(name, bounds.and_then(Bounds::range), &pieces, self.role);
        }
        Ok(())
    }
}
