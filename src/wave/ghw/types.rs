//! The strings and VHDL types of a GHW file, kept only as far as they shape signals.

use std::rc::Rc;

use crate::wave::halt::{Flow, Halt};
use crate::wave::input::Bytes;
use crate::wave::names::BitRange;

// GHDL's kinds of type.
const TWO_VALUED: u8 = 22;
const ENUMERATION: u8 = 23;
const INTEGER_32: u8 = 25;
const INTEGER_64: u8 = 26;
const REAL: u8 = 27;
const PHYSICAL_32: u8 = 28;
const PHYSICAL_64: u8 = 29;
const ARRAY: u8 = 31;
const RECORD: u8 = 32;
const SCALAR_SUBTYPE: u8 = 34;
const ARRAY_SUBTYPE: u8 = 35;
const UNBOUNDED_ARRAY_SUBTYPE: u8 = 37;
const RECORD_SUBTYPE: u8 = 38;
const UNBOUNDED_RECORD_SUBTYPE: u8 = 39;

const STD_LOGIC: [&str; 9] = ["'U'", "'X'", "'0'", "'1'", "'Z'", "'W'", "'L'", "'H'", "'-'"];
/// Bounds the recursion over types.
const MAX_DEPTH: usize = 100;
/// Strings share their starts, so without a bound a small file could make a vast table.
const MAX_STRING: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scalar {
    Logic,
    /// Read as the position of its literal, which suits `bit` and `boolean` too.
    Enumeration {
        last: u8,
    },
    Integer {
        width: u8,
    },
    Real,
}

impl Scalar {
    /// 0 for what is not a bit-vector.
    pub fn width(self) -> u32 {
        match self {
            Self::Logic => 1,
            Self::Enumeration { last } => last.max(1).ilog2() + 1,
            Self::Integer { width } => width.into(),
            Self::Real => 0,
        }
    }

    #[inline]
    pub fn read(self, bytes: &mut Bytes) -> Flow<i64> {
        let last = match self {
            Self::Logic => STD_LOGIC.len() as u8 - 1,
            Self::Enumeration { last } => last,
            Self::Integer { .. } => return bytes.signed_varint(),
            Self::Real => return bytes.skip(8).map(|()| 0),
        };
        match bytes.byte()? {
            position if position <= last => Ok(position.into()),
            position => Err(Halt::corrupt(format!("{position} is not a value of its type"))),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Bounds {
    left: i64,
    right: i64,
    descends: bool,
}

impl Bounds {
    fn read(bytes: &mut Bytes) -> Flow<Self> {
        let kind = bytes.byte()?;
        let scalar = match kind & 0x7f {
            TWO_VALUED | ENUMERATION => Scalar::Enumeration { last: u8::MAX },
            INTEGER_32 | INTEGER_64 | PHYSICAL_32 | PHYSICAL_64 => Scalar::Integer { width: 64 },
            REAL => Scalar::Real,
            kind => return Err(Halt::corrupt(format!("{kind} is not a kind of range"))),
        };
        Ok(Self { left: scalar.read(bytes)?, right: scalar.read(bytes)?, descends: kind >= 0x80 })
    }

    pub fn len(self) -> u64 {
        let (low, high) = if self.descends { (self.right, self.left) } else { (self.left, self.right) };
        if low > high { 0 } else { high.abs_diff(low).saturating_add(1) }
    }

    pub fn range(self) -> Option<BitRange> {
        Some(BitRange { left: self.left.try_into().ok()?, right: self.right.try_into().ok()? })
    }

    /// From left to right.
    pub fn indexes(self) -> impl Iterator<Item = i128> {
        let direction = if self.descends { -1 } else { 1 };
        (0..self.len()).map(move |offset| i128::from(self.left) + direction * i128::from(offset))
    }
}

pub(super) enum Shape {
    Scalar(Scalar),
    UnboundedArray { dimensions: usize, element: Rc<Type> },
    Array { bounds: Vec<Bounds>, element: Rc<Type>, base: Rc<Type> },
    Record(Vec<(Rc<str>, Rc<Type>)>),
}

pub(super) struct Type {
    pub shape: Shape,
    pub is_bounded: bool,
    /// Whether it has no scalars at all.
    pub is_empty: bool,
    depth: usize,
}

impl Type {
    fn new(shape: Shape) -> Flow<Rc<Self>> {
        let (is_bounded, is_empty, depth) = match &shape {
            Shape::Scalar(_) => (true, false, 0),
            Shape::UnboundedArray { dimensions, element } => (false, false, element.depth + dimensions),
            Shape::Array { bounds, element, base } => {
                (true, element.is_empty || bounds.iter().any(|bounds| bounds.len() == 0), base.depth)
            }
            Shape::Record(fields) => {
                fields.iter().fold((true, true, 1), |(is_bounded, is_empty, depth), (_, it)| {
                    (is_bounded && it.is_bounded, is_empty && it.is_empty, depth.max(it.depth + 1))
                })
            }
        };
        if depth > MAX_DEPTH {
            return Err(Halt::corrupt(format!("types are nested more than {MAX_DEPTH} deep")));
        }
        Ok(Rc::new(Self { shape, is_bounded, is_empty, depth }))
    }

    /// Reads the bounds that make a subtype.
    fn constrain(self: &Rc<Self>, bytes: &mut Bytes) -> Flow<Rc<Self>> {
        match &self.shape {
            Shape::Scalar(_) => Err(Halt::corrupt("a scalar type has the bounds of an array")),
            Shape::Array { base, .. } => base.constrain(bytes),
            Shape::UnboundedArray { dimensions, element } => {
                let bounds = (0..*dimensions).map(|_| Bounds::read(bytes)).collect::<Flow<_>>()?;
                Self::new(Shape::Array { bounds, element: element.bounded(bytes)?, base: self.clone() })
            }
            Shape::Record(_) if self.is_bounded => Ok(self.clone()),
            Shape::Record(fields) => {
                let fields = fields.iter().map(|(name, field)| Ok((name.clone(), field.bounded(bytes)?)));
                Self::new(Shape::Record(fields.collect::<Flow<_>>()?))
            }
        }
    }

    fn bounded(self: &Rc<Self>, bytes: &mut Bytes) -> Flow<Rc<Self>> {
        if self.is_bounded { Ok(self.clone()) } else { self.constrain(bytes) }
    }
}

pub(super) struct Types {
    has_units: bool,
    /// Starts with the name of what has none.
    strings: Vec<Rc<str>>,
    types: Vec<Rc<Type>>,
}

impl Types {
    pub fn new(has_units: bool) -> Self {
        Self { has_units, strings: vec!["".into()], types: Vec::new() }
    }

    /// Reads the number of a string.
    pub fn string(&self, bytes: &mut Bytes) -> Flow<Rc<str>> {
        let string = self.strings.get(bytes.varint()? as usize);
        string.cloned().ok_or_else(|| Halt::corrupt("a name is not in the table of strings"))
    }

    /// Reads the number of a type.
    pub fn get(&self, bytes: &mut Bytes) -> Flow<Rc<Type>> {
        let found = self.types.get(bytes.varint()?.wrapping_sub(1) as usize);
        found.cloned().ok_or_else(|| Halt::corrupt("a type is not in the table of types"))
    }

    /// Each string is Latin-1, and ends in control characters that say how much of it starts the next.
    pub fn read_strings(&mut self, bytes: &mut Bytes, count: u32) -> Flow {
        let mut text = Vec::new();
        for _ in 0..count {
            let mut byte = bytes.byte()?;
            while byte & 0x7f >= 32 {
                if text.len() == MAX_STRING {
                    return Err(Halt::corrupt(format!("a name is longer than {MAX_STRING} characters")));
                }
                text.push(char::from(byte));
                byte = bytes.byte()?;
            }
            self.strings.push(String::from_iter(&text).into());
            let (mut shared, mut shift) = (usize::from(byte & 31), 5);
            while byte >= 0x80 && shift < 30 {
                byte = bytes.byte()?;
                shared |= usize::from(byte & 31) << shift;
                shift += 5;
            }
            text.truncate(shared);
        }
        Ok(())
    }

    pub fn read_types(&mut self, bytes: &mut Bytes, count: u32) -> Flow {
        for _ in 0..count {
            let next = self.read_type(bytes)?;
            self.types.push(next);
        }
        Ok(())
    }

    fn read_type(&self, bytes: &mut Bytes) -> Flow<Rc<Type>> {
        let (kind, _name) = (bytes.byte()?, self.string(bytes)?);
        let scalar = match kind {
            TWO_VALUED | ENUMERATION => {
                let literals = read_list(bytes, |bytes| self.string(bytes))?;
                match u8::try_from(literals.len().wrapping_sub(1)) {
                    _ if literals.iter().map(|literal| &**literal).eq(STD_LOGIC) => Scalar::Logic,
                    Ok(last) => Scalar::Enumeration { last },
                    Err(_) => return Err(Halt::corrupt(format!("a type has {} literals", literals.len()))),
                }
            }
            INTEGER_32 => Scalar::Integer { width: 32 },
            INTEGER_64 => Scalar::Integer { width: 64 },
            REAL => Scalar::Real,
            PHYSICAL_32 | PHYSICAL_64 => {
                if self.has_units {
                    read_list(bytes, |bytes| Ok((self.string(bytes)?, bytes.signed_varint()?)))?;
                }
                Scalar::Integer { width: if kind == PHYSICAL_32 { 32 } else { 64 } }
            }
            SCALAR_SUBTYPE => {
                let base = self.get(bytes)?;
                return Bounds::read(bytes).map(|_| base);
            }
            ARRAY => {
                let element = self.get(bytes)?;
                let dimensions = read_list(bytes, |bytes| self.get(bytes))?.len().max(1);
                return Type::new(Shape::UnboundedArray { dimensions, element });
            }
            RECORD => {
                let fields = read_list(bytes, |bytes| Ok((self.string(bytes)?, self.get(bytes)?)))?;
                return Type::new(Shape::Record(fields));
            }
            ARRAY_SUBTYPE | RECORD_SUBTYPE => return self.get(bytes)?.constrain(bytes),
            UNBOUNDED_ARRAY_SUBTYPE | UNBOUNDED_RECORD_SUBTYPE => return self.get(bytes),
            _ => return Err(Halt::corrupt(format!("{kind} is not a kind of type"))),
        };
        Type::new(Shape::Scalar(scalar))
    }
}

/// A count, and that many items.
fn read_list<T>(bytes: &mut Bytes, mut item: impl FnMut(&mut Bytes) -> Flow<T>) -> Flow<Vec<T>> {
    (0..bytes.varint()?).map(|_| item(bytes)).collect()
}
