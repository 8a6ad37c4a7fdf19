//! A model of a memory, which says what each read must give.

use serde_json::Value;

pub struct Memory {
    /// The bytes in a word.
    pub lanes: u64,
    bytes: Vec<u8>,
}

impl Memory {
    pub fn new(width: u64, size: u64) -> Self {
        Self { lanes: width / 8, bytes: vec![0; size as usize] }
    }

    pub fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// Writes to the word that holds `address`. A write past the end does nothing.
    pub fn write(&mut self, address: u64, data: &[u8], strobes: u64) {
        let word = self.bytes.iter_mut().skip(word_start(address, self.lanes));
        for (lane, (stored, &byte)) in word.zip(data).enumerate() {
            if strobes >> lane & 1 == 1 {
                *stored = byte;
            }
        }
    }

    /// The word that holds `address`. Past the end it is null, which stands for any value.
    pub fn read(&self, address: u64) -> Value {
        let start = word_start(address, self.lanes);
        self.bytes.get(start..start + self.lanes as usize).map_or(Value::Null, wide_hex)
    }
}

fn word_start(address: u64, lanes: u64) -> usize {
    (address - address % lanes) as usize
}

/// Little-endian bytes as the outputs write them.
pub fn wide_hex(bytes: &[u8]) -> Value {
    let digits: String = bytes.iter().rev().map(|byte| format!("{byte:02x}")).collect();
    format!("0x{:0>1}", digits.trim_start_matches('0')).into()
}
