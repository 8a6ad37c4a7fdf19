//! CMSIS-SVD, as `svd-parser` reads it.
//!
//! The crate's own `expand` is not used. It loses the properties that a derived register takes from its cluster,
//! recurses for ever on a circle of `derivedFrom`, and unrolls an array of any size.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use svd_parser::svd::{
    self, Access, DeriveFrom, MaybeArray, ModifiedWriteValues, ReadAction, RegisterCluster,
};

use super::map::{MOST_BITS, MOST_REGISTERS};
use super::{Field, Map, OnRead, OnWrite, Register, bad, place};
use crate::error::{Error, Result, Source, Span};
use crate::notice::Notify;
use crate::text::{self, quoted};

/// The deepest that clusters nest, and the longest chain of `derivedFrom`.
const MOST_LEVELS: usize = 32;
const MOST_BYTES: u64 = 256 << 20;
const DEFAULT_WIDTH: u32 = 32;

pub fn read(path: &Path, peripheral: Option<&str>, notify: &Notify) -> Result<Map> {
    let mut bytes = Vec::new();
    text::open(path)?
        .take(MOST_BYTES)
        .read_to_end(&mut bytes)
        .map_err(|cause| Error::io("read", path, cause))?;
    let source = Source::new(path.display().to_string(), String::from_utf8_lossy(&bytes));
    let config = svd_parser::Config::default().validate_level(svd::ValidateLevel::Weak).ignore_enums(true);
    let device = svd_parser::parse_with_config(&source.text, &config)
        .map_err(|cause| parse_error(&source, cause.chain().map(ToString::to_string).collect()))?;
    if device.address_unit_bits != 8 {
        let (file, bits) = (path.display(), device.address_unit_bits);
        // Vendors' files often say so by mistake.
        notify.warn(format!("{file} has <addressUnitBits> {bits}, but its addresses are read as bytes"));
    }
    let mut reader = Reader { source, definitions: Definitions::default(), registers: Vec::new(), steps: 0 };
    device.peripherals.iter().for_each(|it| reader.definitions.add_peripheral(it));

    let mut instances = Vec::new();
    for declared in &device.peripherals {
        let has_children = |it: &svd::Peripheral| it.registers.is_some();
        let (whole, scope) = reader.derive(
            declared,
            "",
            &reader.definitions.peripherals,
            |it| &it.derived_from,
            has_children,
        )?;
        let whole = std::rc::Rc::new((whole, scope));
        let each = reader.unroll(&whole.0)?.into_iter();
        instances.extend(
            each.map(|(name, offset)| (name, whole.0.base_address.wrapping_add(offset), whole.clone())),
        );
    }
    if let Some(wanted) = peripheral {
        let names: Vec<_> = instances.iter().map(|(name, ..)| name.clone()).collect();
        instances.retain(|(name, ..)| name == wanted);
        if instances.is_empty() {
            let error = bad(format!("{} has no peripheral called `{wanted}`", path.display()));
            return Err(match names.len() {
                ..=12 => error.note(format!("it has {}", quoted(&names))),
                _ => error.suggest(wanted, names.iter().map(String::as_str)),
            });
        }
    }
    let base = instances.iter().map(|&(_, address, _)| address).min().unwrap_or(0);
    for (name, address, whole) in &instances {
        let (whole, scope) = &**whole;
        let around = Around {
            prefix: if instances.len() > 1 { format!("{name}.") } else { String::new() },
            offset: address - base,
            properties: whole.default_register_properties.derive_from(&device.default_register_properties),
            scope,
            depth: 0,
        };
        reader.add_all(whole.registers.as_deref().unwrap_or_default(), &around)?;
    }
    Ok(Map { base, registers: reader.registers, memories: Vec::new() })
}

/// The crate gives a place only as words in its chain of causes: `at LINE:COLUMN`.
fn parse_error(source: &Arc<Source>, causes: Vec<String>) -> Error {
    let position = |cause: &String| {
        let (line, rest) = cause.rsplit_once("at ")?.1.split_once(':')?;
        place(source, line.parse().ok()?, rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?)
    };
    let error =
        bad(format!("{} is not valid CMSIS-SVD: {}", source.name, causes.last().map_or("", String::as_str)));
    match causes.iter().find_map(position) {
        Some(span) => error.label(&span, "here"),
        None => error,
    }
}

/// What `derivedFrom` can name, by its dotted path.
#[derive(Default)]
struct Definitions<'d> {
    peripherals: FxHashMap<String, &'d svd::Peripheral>,
    clusters: FxHashMap<String, &'d svd::Cluster>,
    registers: FxHashMap<String, &'d svd::Register>,
    fields: FxHashMap<String, &'d svd::Field>,
}

fn join(scope: &str, name: &str) -> String {
    if scope.is_empty() { name.into() } else { format!("{scope}.{name}") }
}

/// Enters `item` under its name as written and, for an array, under that of its first element. Returns the first path.
fn define<'d, T: svd::Name>(
    table: &mut FxHashMap<String, &'d MaybeArray<T>>,
    scope: &str,
    item: &'d MaybeArray<T>,
) -> String {
    let name = (**item).name();
    if let MaybeArray::Array(_, dim) = item {
        for index in dim.indexes().take(256) {
            table.entry(join(scope, &name.replace("[%s]", &index).replace("%s", &index))).or_insert(item);
        }
    }
    table.insert(join(scope, name), item);
    join(scope, name)
}

impl<'d> Definitions<'d> {
    fn add_peripheral(&mut self, peripheral: &'d svd::Peripheral) {
        let scope = define(&mut self.peripherals, "", peripheral);
        self.add_all(peripheral.registers.as_deref().unwrap_or_default(), &scope);
    }

    fn add_all(&mut self, children: &'d [RegisterCluster], scope: &str) {
        for child in children {
            match child {
                RegisterCluster::Cluster(cluster) => {
                    let scope = define(&mut self.clusters, scope, cluster);
                    self.add_all(&cluster.children, &scope);
                }
                RegisterCluster::Register(register) => {
                    let scope = define(&mut self.registers, scope, register);
                    register.fields().for_each(|field| drop(define(&mut self.fields, &scope, field)));
                }
            }
        }
    }
}

/// What a register or cluster takes from those around it.
struct Around<'a> {
    prefix: String,
    offset: u64,
    properties: svd::RegisterProperties,
    /// The path at which it was written, which for a derived parent is another's.
    scope: &'a str,
    depth: usize,
}

struct Reader<'d> {
    source: Arc<Source>,
    definitions: Definitions<'d>,
    registers: Vec<Register>,
    /// Clusters and registers so far. Arrays of empty clusters take time too.
    steps: usize,
}

impl Reader<'_> {
    /// The parsed tree keeps no places, so this points at `text` only if the file has it just once.
    fn error(&self, text: &str, problem: String) -> Error {
        let error = bad(format!("{}: {problem}", self.source.name));
        match self.source.text.match_indices(text).take(2).collect::<Vec<_>>()[..] {
            [(at, _)] => {
                error.label(&Span { source: self.source.clone(), range: at..at + text.len() }, "here")
            }
            _ => error,
        }
    }

    fn error_at(&self, name: &str, problem: String) -> Error {
        self.error(&format!("<name>{name}</name>"), problem)
    }

    /// `item` with all that it inherits, and the path at which its children were written.
    fn derive<T: svd::Name + Clone + DeriveFrom>(
        &self,
        item: &MaybeArray<T>,
        scope: &str,
        table: &FxHashMap<String, &MaybeArray<T>>,
        parent_of: fn(&T) -> &Option<String>,
        has_children: fn(&MaybeArray<T>) -> bool,
    ) -> Result<(MaybeArray<T>, String)> {
        let name = (**item).name();
        let (mut whole, mut home, mut last, mut scope) = (item.clone(), join(scope, name), item, scope);
        for _ in 0..MOST_LEVELS {
            let Some(wanted) = parent_of(last) else { return Ok((whole, home)) };
            let found = text::outward(scope).find_map(|scope| table.get_key_value(&join(scope, wanted)));
            let Some((path, parent)) = found else {
                let problem = format!("{name} is derived from `{wanted}`, which is not there");
                return Err(self.error(&format!("derivedFrom=\"{wanted}\""), problem));
            };
            scope = path.rsplit_once('.').map_or("", |(outer, _)| outer);
            if !has_children(&whole) {
                home = join(scope, (***parent).name());
            }
            (whole, last) = (whole.derive_from(parent), parent);
        }
        Err(self.error_at(name, format!("the `derivedFrom` of {name} goes round in a circle")))
    }

    /// The name of each element, and its distance from the first.
    fn unroll<T: svd::Name>(&self, item: &MaybeArray<T>) -> Result<Vec<(String, u64)>> {
        let name = (**item).name();
        let MaybeArray::Array(_, dim) = item else { return Ok(vec![(name.into(), 0)]) };
        if dim.dim as usize > MOST_REGISTERS {
            return Err(self.error_at(name, format!("{name} has more than {MOST_REGISTERS} elements")));
        }
        let element = |(step, index): (u64, std::borrow::Cow<str>)| {
            (name.replace("%s", &index), step * u64::from(dim.dim_increment))
        };
        Ok((0..).zip(dim.indexes()).map(element).collect())
    }

    fn add_all(&mut self, children: &[RegisterCluster], around: &Around) -> Result<()> {
        children.iter().try_for_each(|child| match child {
            RegisterCluster::Cluster(cluster) => self.add_cluster(cluster, around),
            RegisterCluster::Register(register) => self.add_register(register, around),
        })
    }

    fn count(&mut self, name: &str) -> Result<()> {
        self.steps += 1;
        match self.steps > MOST_REGISTERS {
            true => Err(self.error_at(name, format!("the map has more than {MOST_REGISTERS} registers"))),
            false => Ok(()),
        }
    }

    fn add_cluster(&mut self, cluster: &svd::Cluster, around: &Around) -> Result<()> {
        if around.depth == MOST_LEVELS {
            return Err(self.error_at(&cluster.name, format!("clusters nest too deeply at {}", cluster.name)));
        }
        let table = &self.definitions.clusters;
        let (cluster, scope) =
            self.derive(cluster, around.scope, table, |it| &it.derived_from, |it| !it.children.is_empty())?;
        for (name, offset) in self.unroll(&cluster)? {
            self.count(&cluster.name)?;
            let inner = Around {
                prefix: format!("{}{name}.", around.prefix),
                offset: around.offset.saturating_add(u64::from(cluster.address_offset) + offset),
                properties: cluster.default_register_properties.derive_from(&around.properties),
                scope: &scope,
                depth: around.depth + 1,
            };
            self.add_all(&cluster.children, &inner)?;
        }
        Ok(())
    }

    fn add_register(&mut self, register: &svd::Register, around: &Around) -> Result<()> {
        let table = &self.definitions.registers;
        let (register, scope) =
            self.derive(register, around.scope, table, |it| &it.derived_from, |it| it.fields.is_some())?;
        let properties = register.properties.derive_from(&around.properties);
        let width = properties.size.unwrap_or(DEFAULT_WIDTH);
        if !(1..=MOST_BITS).contains(&width) {
            let problem =
                format!("{} has {width} bits, and a register has from 1 to {MOST_BITS}", register.name);
            return Err(self.error_at(&register.name, problem));
        }
        let (on_write, on_read) = (register.modified_write_values, register.read_action);
        let mut fields = Vec::new();
        for declared in register.fields() {
            let (own, _) =
                self.derive(declared, &scope, &self.definitions.fields, |it| &it.derived_from, |_| true)?;
            let properties = properties.access(own.access.or(properties.access));
            let effects = (own.modified_write_values.or(on_write), own.read_action.or(on_read));
            for (name, offset) in self.unroll(&own)? {
                let low = u64::from(own.bit_offset()) + offset;
                if low + u64::from(own.bit_width()) > width.into() {
                    let problem = format!(
                        "{}.{name} does not lie within the {width} bits of its register",
                        register.name
                    );
                    return Err(self.error_at(&own.name, problem));
                }
                // The standard keeps this name for bits that are to be ignored.
                if !name.eq_ignore_ascii_case("reserved") {
                    fields.push(field(name, low as u32, own.bit_width(), &properties, effects));
                }
            }
        }
        if register.fields().next().is_none() {
            fields.push(field("value".into(), 0, width, &properties, (on_write, on_read)));
        }
        for (name, offset) in self.unroll(&register)? {
            self.count(&register.name)?;
            // Only its group tells such a register from the others at its address.
            let group = register.alternate_group.as_ref().map_or(String::new(), |group| format!("_{group}"));
            self.registers.push(Register {
                name: format!("{}{name}{group}", around.prefix),
                offset: around.offset.saturating_add(u64::from(register.address_offset) + offset),
                width,
                is_big_endian: false,
                alias_of: None,
                fields: fields.clone(),
            });
        }
        Ok(())
    }
}

fn field(
    name: String,
    low: u32,
    width: u32,
    properties: &svd::RegisterProperties,
    (on_write, on_read): (Option<ModifiedWriteValues>, Option<ReadAction>),
) -> Field {
    let access = properties.access.unwrap_or(Access::ReadWrite);
    let reset = |bit: u32| {
        let has = |bits: u64| bits.checked_shr(bit).map(|bits| bits & 1 == 1);
        has(properties.reset_value?)
            .filter(|_| properties.reset_mask.is_none_or(|mask| has(mask) == Some(true)))
    };
    Field {
        name,
        low,
        width,
        is_reversed: false,
        is_readable: !matches!(access, Access::WriteOnly | Access::WriteOnce),
        is_writable: access != Access::ReadOnly,
        is_write_once: matches!(access, Access::WriteOnce | Access::ReadWriteOnce),
        is_lockable: false,
        is_testable: true,
        on_write: match on_write {
            // `modify` is the standard's word for a plain write.
            None | Some(ModifiedWriteValues::Modify) => OnWrite::Store,
            Some(ModifiedWriteValues::OneToClear) => OnWrite::OneClears,
            Some(ModifiedWriteValues::OneToSet) => OnWrite::OneSets,
            Some(ModifiedWriteValues::OneToToggle) => OnWrite::OneToggles,
            Some(ModifiedWriteValues::ZeroToClear) => OnWrite::ZeroClears,
            Some(ModifiedWriteValues::ZeroToSet) => OnWrite::ZeroSets,
            Some(ModifiedWriteValues::ZeroToToggle) => OnWrite::ZeroToggles,
            Some(ModifiedWriteValues::Clear) => OnWrite::Clear,
            Some(ModifiedWriteValues::Set) => OnWrite::Set,
        },
        on_read: match on_read {
            None => OnRead::Keep,
            Some(ReadAction::Clear) => OnRead::Clear,
            Some(ReadAction::Set) => OnRead::Set,
            Some(ReadAction::Modify | ReadAction::ModifyExternal) => OnRead::Unknown,
        },
        reset: (low..low + width).map(reset).collect(),
        hardware: None,
    }
}
