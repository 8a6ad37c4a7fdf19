//! A register map with its arrays and hierarchy unrolled. It is also the JSON that passes to and from Python.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

pub const MOST_REGISTERS: usize = 1 << 18;
pub const MOST_BITS: u32 = 1 << 12;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Map {
    /// The byte address that the registers' offsets count from.
    pub base: u64,
    /// In order of offset.
    pub registers: Vec<Register>,
    /// The names of the memories in the map, which are neither named nor checked.
    pub memories: Vec<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Register {
    /// A path, such as `channel[2].CTRL`.
    pub name: String,
    pub offset: u64,
    pub width: u32,
    /// Whether its most significant part comes first, where it takes several bus words.
    pub is_big_endian: bool,
    /// The register whose fields of the same names this one is another view of.
    pub alias_of: Option<String>,
    pub fields: Vec<Field>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    pub low: u32,
    pub width: u32,
    /// Whether bit `low` of the register is the most significant of the field's value.
    pub is_reversed: bool,
    pub is_readable: bool,
    pub is_writable: bool,
    pub is_write_once: bool,
    /// Whether hardware decides if a write takes effect.
    pub is_lockable: bool,
    pub is_testable: bool,
    pub on_write: OnWrite,
    pub on_read: OnRead,
    /// For each bit, from `low` up.
    pub reset: Vec<Option<bool>>,
    /// `None` if the file does not say.
    pub hardware: Option<Hardware>,
}

/// What may happen to a field's bits with no access.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Hardware {
    pub sets: bool,
    pub clears: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum OnWrite {
    Store,
    OneClears,
    OneSets,
    OneToggles,
    ZeroClears,
    ZeroSets,
    ZeroToggles,
    Clear,
    Set,
    Unknown,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum OnRead {
    Keep,
    Clear,
    Set,
    Unknown,
}

impl Hardware {
    pub const ANYTHING: Self = Self { sets: true, clears: true };
}

impl OnWrite {
    /// What a bit holds after `written` was written to it.
    pub fn apply(self, old: Option<bool>, written: bool) -> Option<bool> {
        match self {
            _ if self.neutral() == Some(written) => old,
            Self::Store => Some(written),
            Self::OneClears | Self::ZeroClears | Self::Clear => Some(false),
            Self::OneSets | Self::ZeroSets | Self::Set => Some(true),
            Self::OneToggles | Self::ZeroToggles => old.map(|old| !old),
            Self::Unknown => None,
        }
    }

    /// The value whose write changes nothing, if there is one.
    pub fn neutral(self) -> Option<bool> {
        match self {
            Self::OneClears | Self::OneSets | Self::OneToggles => Some(false),
            Self::ZeroClears | Self::ZeroSets | Self::ZeroToggles => Some(true),
            Self::Store | Self::Clear | Self::Set | Self::Unknown => None,
        }
    }
}

impl Register {
    pub fn bytes(&self) -> u64 {
        self.width.div_ceil(8).into()
    }
}

impl Map {
    /// Sorts the map, and refuses one that contradicts itself. Afterwards no name needs escaping in any output.
    pub(super) fn checked(mut self) -> Result<Self, String> {
        if self.registers.is_empty() {
            return Err("it describes no register".into());
        }
        self.registers.sort_by_key(|register| register.offset);
        let mut names = FxHashSet::default();
        for register in &mut self.registers {
            let Register { name, width, offset, .. } = &*register;
            check_name(name)?;
            if !names.insert(name.clone()) {
                return Err(format!("two registers are called {name}"));
            }
            if !(1..=MOST_BITS).contains(width) {
                return Err(format!("{name} has {width} bits, and a register has from 1 to {MOST_BITS}"));
            }
            if self.base.checked_add(*offset).and_then(|it| it.checked_add(register.bytes())).is_none() {
                return Err(format!("the address of {name} does not fit in 64 bits"));
            }
            let mut own = FxHashSet::default();
            for field in &register.fields {
                check_name(&field.name)?;
                if !own.insert(&field.name) {
                    return Err(format!("{name} has two fields called {}", field.name));
                }
                if field.width == 0 || field.low.saturating_add(field.width) > *width {
                    return Err(format!(
                        "{name}.{} does not lie within the {width} bits of its register",
                        field.name
                    ));
                }
            }
            register.fields.sort_by_key(|field| field.low);
        }
        Ok(self)
    }
}

fn check_name(name: &str) -> Result<(), String> {
    match !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_.[]".contains(c)) {
        true => Ok(()),
        false => Err(format!("`{}` is not a name of letters, digits and `_`", name.escape_debug())),
    }
}
