//! Data goes through LiteX's bridges, converters, arbiter and DMA engine, to and from the answering memory.

use serde_json::Value;

use crate::common::{Random, Scratch, third_party_design};

const MEMORY_BYTES: usize = 2048;
/// No two calls that overlap in time share a slot.
const SLOT_BYTES: usize = 64;
const POLICIES: [&str; 5] = [
    "",
    "--stall 50",
    "--latency 0..12",
    "--latency 0..12 --reorder",
    "--stall 30 --latency 0..6 --reorder --interleave",
];

/// The driven side of a design.
struct Front {
    ports: &'static [&'static str],
    lanes: usize,
    /// What an address counts.
    address_bytes: usize,
    has_bursts: bool,
    ids: u64,
    /// The strobes that every write has.
    least_strobes: u64,
}

const WORDS: Front =
    Front { ports: &[], lanes: 4, address_bytes: 1, has_bursts: false, ids: 1, least_strobes: 0 };

fn number(bytes: &[u8]) -> String {
    format!("0x{}", String::from_iter(bytes.iter().rev().map(|byte| format!("{byte:02x}"))))
}

impl Front {
    fn call(&self, random: &mut Random, memory: &mut [u8], slot: usize, is_write: bool) -> String {
        let beats = if self.has_bursts { 1 + random.below(6) as usize } else { 1 };
        let start = slot * SLOT_BYTES + self.lanes * random.below(2) as usize;
        let (mut data, mut strobes) = (Vec::new(), Vec::new());
        for word in memory[start..].chunks_mut(self.lanes).take(beats) {
            if is_write {
                let (bytes, strobe) =
                    (random.bytes(self.lanes as u64), random.below(1 << self.lanes) | self.least_strobes);
                (0..self.lanes)
                    .filter(|lane| strobe >> lane & 1 == 1)
                    .for_each(|lane| word[lane] = bytes[lane]);
                data.push(number(&bytes));
                strobes.push(strobe.to_string());
            } else {
                data.push(number(word));
            }
        }
        let list = |items: Vec<String>| {
            if self.has_bursts { format!("[{}]", items.join(", ")) } else { items.concat() }
        };
        let (name, rest) =
            if is_write { ("write", format!(", {}", list(strobes))) } else { ("read", String::new()) };
        let id = if self.ids > 1 { format!(", id: {}", random.below(self.ids)) } else { String::new() };
        format!(
            "{}.{name}({}, {}{rest}{id});\n",
            random.pick(self.ports),
            start / self.address_bytes,
            list(data)
        )
    }

    /// Reads what was poked while it writes elsewhere, reads that back, and peeks at all of the memory.
    fn trace(&self, random: &mut Random, back: &str) -> String {
        let mut memory = random.bytes(MEMORY_BYTES as u64);
        let mut trace = format!("{back}.poke(0, {memory:?});\n");
        for round in 0..2 {
            let slots = 0..MEMORY_BYTES / SLOT_BYTES;
            let calls =
                String::from_iter(slots.map(|slot| self.call(random, &mut memory, slot, slot % 2 == round)));
            trace += &format!("{}sync;\n", self.overlapped(&calls));
        }
        trace + &format!("{back}.peek(0, {memory:?});\n")
    }

    /// Wishbone makes one call at a time.
    fn overlapped(&self, calls: &str) -> String {
        if self.address_bytes > 1 { calls.to_owned() } else { format!("par {{\n{calls}}}\n") }
    }
}

/// Gives the calls of each run, once `reconstruct` has found the same in its waveform.
fn run_under_every_policy(design: &str, trace: impl Fn(&mut Random) -> String) -> Vec<Vec<Value>> {
    let run = |(policy, seed): (&str, u64)| {
        let folder = Scratch::new();
        folder.write("in.tx", trace(&mut Random::new(seed)));
        let line =
            format!("drive -t in.tx --max-cycles 100000 --format jsonl --fst run.fst --seed {seed} {policy}");
        let driven = folder.run_line(&line, &third_party_design(design)).passes().finished();
        let read = folder.run_line("reconstruct run.fst --format jsonl", &[]);
        crate::common::assert_calls(&read.passes().finished(), &driven);
        driven
    };
    POLICIES.into_iter().zip(1..).map(run).collect()
}

#[test]
fn wishbone_to_axi() {
    let front = Front { ports: &["s_wb"], address_bytes: 4, ..WORDS };
    run_under_every_policy("wishbone_to_axi", |random| front.trace(random, "m_axi"));
}

/// If this converter skips the lower half of a write while `awready` is high, it takes the upper one for sent, and hangs.
#[test]
fn axi_lite_at_half_the_width() {
    let front = Front { ports: &["s_axil"], lanes: 8, least_strobes: 1, ..WORDS };
    run_under_every_policy("axil_halver", |random| front.trace(random, "m_axil"));
}

#[test]
fn axi_bursts_at_half_the_width() {
    let front = Front { ports: &["s_axi"], lanes: 8, has_bursts: true, ..WORDS };
    run_under_every_policy("axi_halver", |random| front.trace(random, "m_axi"));
}

#[test]
fn an_arbiter_gets_answers_out_of_order_only_when_asked() {
    let front = Front { ports: &["s0_axi", "s1_axi"], has_bursts: true, ids: 4, ..WORDS };
    let runs = run_under_every_policy("axi_arbiter", |random| front.trace(random, "m_axi"));
    for (policy, calls) in POLICIES.iter().zip(runs) {
        let reads = calls.iter().filter(|call| call["port"] == "m_axi" && call["name"] == "read");
        let is_in_order = reads.map(|call| call["end"].as_u64()).is_sorted();
        assert_eq!(is_in_order, !policy.contains("--reorder"), "{policy}");
    }
}

#[test]
fn a_dma_engine_copies() {
    run_under_every_policy("axil_copier", |random| {
        let bytes = random.bytes(256);
        format!(
            "poke(0x100, {bytes:?}); until write(0x8fc, _); quiet 50; sync; peek(0x800, {bytes:?}); peek(0x900, [0]);"
        )
    });
}
