//! The design's types, each laid out as one run of bits.
//!
//! Unpacked arrays and structs are laid out like packed ones: the leftmost element or first member on top.

use std::collections::HashMap;

use super::{Key, Node, Tree};

/// For an array pattern that has no type, so that it covers whatever it is connected to.
const WIDER_THAN_ANY: u64 = 1 << 48;

/// A port with more stays one vector. Each field costs time in every cycle.
const MOST_FIELDS: usize = 4096;

/// What a type is, once typedefs and enums are seen through.
#[derive(Clone, Copy)]
pub(in super::super) enum Shape<'t> {
    /// Any packed type.
    Bits,
    Array {
        left: i64,
        right: i64,
        element: Node<'t>,
    },
    /// An unpacked struct.
    Record,
    Interface,
    /// Anything else, with words that describe it.
    Other(&'static str),
}

/// A member of a packed struct, at any depth.
pub(in super::super) struct Field<'t> {
    pub path: Vec<String>,
    pub offset: u64,
    pub of_type: Node<'t>,
}

pub(in super::super) struct Types<'t> {
    by_id: HashMap<&'t str, Node<'t>>,
    widths: HashMap<&'t str, u64>,
}

impl<'t> Types<'t> {
    pub fn new(tree: &'t Tree) -> Self {
        let types = tree.nodes().filter(|node| node.kind().ends_with("dtype"));
        let by_id: HashMap<_, _> = types.filter_map(|node| Some((node.get(Key::Id)?, node))).collect();
        let mut types = Self { by_id, widths: HashMap::new() };
        types.widths = types.by_id.iter().map(|(&id, &node)| (id, types.measure(node))).collect();
        types
    }

    /// The type of an expression or variable.
    pub fn of(&self, node: Node<'t>) -> Option<Node<'t>> {
        Some(self.resolve(*self.by_id.get(node.get(Key::Type)?)?))
    }

    /// The width of an expression, a variable or a type. What has no bits, such as a string, counts as one.
    pub fn width(&self, node: Node<'t>) -> u64 {
        let id = node.get(if node.kind().ends_with("dtype") { Key::Id } else { Key::Type });
        let unknown = if node.kind() == "initarray" { WIDER_THAN_ANY } else { 1 };
        id.and_then(|id| self.widths.get(id)).copied().unwrap_or(unknown)
    }

    pub fn shape(&self, of_type: Node<'t>) -> Shape<'t> {
        match (of_type.kind(), of_type.name()) {
            ("basicdtype", "real" | "shortreal" | "realtime") => Shape::Other("a real number"),
            ("basicdtype", "string") => Shape::Other("a string"),
            ("basicdtype", "chandle" | "event") => Shape::Other("a handle"),
            ("structdtype", _) if of_type.get(Key::Unpacked).is_some() => Shape::Record,
            ("uniondtype", _) if of_type.get(Key::Unpacked).is_some() => Shape::Other("an unpacked union"),
            ("basicdtype" | "packarraydtype" | "structdtype" | "uniondtype", _) => Shape::Bits,
            ("ifacerefdtype", _) => Shape::Interface,
            (kind, _) => match (kind, of_type.range(), self.inner(of_type)) {
                ("unpackarraydtype", Some((left, right)), Some(element)) => {
                    Shape::Array { left, right, element }
                }
                _ => Shape::Other("not a bit-vector"),
            },
        }
    }

    /// The unpacked dimensions of an expression or variable as left and right bound, and what lies inside.
    pub fn dimensions(&self, node: Node<'t>) -> (Vec<(i64, i64)>, Shape<'t>) {
        let mut dimensions = Vec::new();
        let mut shape = self.of(node).map_or(Shape::Other("of an unknown type"), |own| self.shape(own));
        while let Shape::Array { left, right, element } = shape {
            dimensions.push((left, right));
            shape = self.shape(element);
        }
        (dimensions, shape)
    }

    /// The left and right bound of a packed type's outermost dimension.
    pub fn range(&self, of_type: Node<'t>) -> (i64, i64) {
        let declared = if of_type.kind() == "basicdtype" { bounds(of_type) } else { of_type.range() };
        declared.unwrap_or((self.width(of_type) as i64 - 1, 0))
    }

    /// The fields of the structs in a packed type, each before its own, for a variable at `path`. None if it has no struct.
    pub fn fields(&self, of_type: Node<'t>, path: &[String]) -> Vec<Field<'t>> {
        let mut fields = Vec::new();
        if self.holds_struct(of_type) {
            self.add_fields(Field { path: path.to_vec(), offset: 0, of_type }, &mut fields);
        }
        if fields.len() > MOST_FIELDS { Vec::new() } else { fields }
    }

    /// The members of a struct, each with its type.
    pub fn members(&self, record: Node<'t>) -> impl Iterator<Item = (&'t str, Node<'t>)> {
        record.children_of_kind("memberdtype").map(|member| (member.name(), self.resolve(member)))
    }

    pub fn holds_struct(&self, of_type: Node<'t>) -> bool {
        match of_type.kind() {
            "packarraydtype" => self.inner(of_type).is_some_and(|element| self.holds_struct(element)),
            kind => kind == "structdtype",
        }
    }

    fn add_fields(&self, whole: Field<'t>, fields: &mut Vec<Field<'t>>) {
        let element = self.inner(whole.of_type).filter(|_| whole.of_type.kind() == "packarraydtype");
        let mut offset = whole.offset + self.width(whole.of_type);
        let mut add = |path: Vec<String>, of_type| {
            offset -= self.width(of_type);
            // A member that is a struct itself may be one pin, as a bus's `user` often is.
            fields.extend(element.is_none().then(|| Field { path: path.clone(), offset, of_type }));
            if self.holds_struct(of_type) {
                self.add_fields(Field { path, offset, of_type }, fields);
            }
            fields.len() <= MOST_FIELDS
        };
        match element {
            Some(element) => {
                indexes(self.range(whole.of_type)).all(|it| add(indexed(&whole.path, it), element))
            }
            None => self
                .members(whole.of_type)
                .all(|(name, it)| add([&whole.path, &[name.into()][..]].concat(), it)),
        };
    }

    /// The lowest bit of an element of the expression `array`. Verilator counts from the lowest index.
    pub fn element_offset(&self, array: Node<'t>, position: u64) -> Option<u64> {
        let Shape::Array { left, right, element } = self.shape(self.of(array)?) else { return None };
        let from_highest = left.abs_diff(right).checked_sub(position)?;
        self.width(element).checked_mul(if left >= right { position } else { from_highest })
    }

    /// The lowest bit of a member of the struct that the expression `record` gives.
    pub fn member_offset(&self, record: Node<'t>, name: &str) -> Option<u64> {
        let record = self.of(record).filter(|own| own.kind() == "structdtype")?;
        let below = record.children().rev().position(|member| member.name() == name)?;
        Some(
            record.children().rev().take(below).map(|member| self.width(member)).fold(0, u64::saturating_add),
        )
    }

    /// The member that an item of a struct pattern is for. Only the item's type says so.
    pub fn member_named_by(&self, item: Node<'t>) -> Option<&'t str> {
        self.by_id.get(item.get(Key::Type)?).filter(|own| own.kind() == "memberdtype").map(|own| own.name())
    }

    fn inner(&self, of_type: Node<'t>) -> Option<Node<'t>> {
        let id = of_type.get(Key::Inner).or(of_type.get(Key::Type))?;
        self.by_id.get(id).copied().filter(|&inner| inner != of_type).map(|inner| self.resolve(inner))
    }

    fn resolve(&self, of_type: Node<'t>) -> Node<'t> {
        match of_type.kind() {
            "refdtype" | "enumdtype" | "constdtype" | "memberdtype" | "paramtypedtype" => {
                self.inner(of_type).unwrap_or(of_type)
            }
            _ => of_type,
        }
    }

    fn measure(&self, of_type: Node<'t>) -> u64 {
        let of_type = self.resolve(of_type);
        let count = |(left, right): (i64, i64)| left.abs_diff(right) + 1;
        let members = of_type.children().map(|member| self.measure(member));
        match of_type.kind() {
            "basicdtype" => bounds(of_type).map_or(1, count),
            "packarraydtype" | "unpackarraydtype" => {
                let element = self.inner(of_type).map_or(1, |element| self.measure(element));
                element.saturating_mul(of_type.range().map_or(1, count))
            }
            "structdtype" => members.fold(0, u64::saturating_add),
            "uniondtype" => members.max().unwrap_or(1),
            _ => 1,
        }
    }
}

fn bounds(basic: Node) -> Option<(i64, i64)> {
    let (left, right) = basic.get(Key::Range)?.split_once(':')?;
    Some((left.parse().ok()?, right.parse().ok()?))
}

/// The indexes of a dimension, from left to right.
pub(in super::super) fn indexes((left, right): (i64, i64)) -> impl Iterator<Item = i64> {
    (0..=(left - right).abs()).map(move |step| if left <= right { left + step } else { left - step })
}

/// The path of an element of the array at `path`.
pub(in super::super) fn indexed(path: &[String], index: i64) -> Vec<String> {
    let mut path = path.to_vec();
    if let Some(last) = path.last_mut() {
        *last += &format!("[{index}]");
    }
    path
}
