//! Random, legal stimulus for each bus, with the transactions that it must give.

use std::ops::Range;

use serde_json::{Value, json};

use crate::common::{Random, hex, trace_line};
use crate::memory::{Memory, wide_hex};

#[derive(Default)]
pub struct Traffic {
    pub trace: String,
    pub wanted: Vec<Value>,
}

impl Traffic {
    fn call(&mut self, call: Value) {
        self.trace += &trace_line(&call);
        self.wanted.push(call);
    }

    /// A call whose data comes from the design. Half of them leave it open, so that it is captured, not checked.
    fn receive(&mut self, random: &mut Random, mut call: Value) {
        self.wanted.push(call.clone());
        if random.one_in(2) {
            let data = &mut call["args"]["data"];
            *data = data.as_array().map_or(Value::Null, |beats| vec![Value::Null; beats.len()].into());
        }
        self.trace += &trace_line(&call);
    }
}

pub fn beats(random: &mut Random, width: u64) -> Traffic {
    let mut traffic = Traffic::default();
    for _ in 0..60 {
        let args = json!({ "data": wide_hex(&random.bytes(width / 8)) });
        traffic.call(json!({ "port": "sink", "name": "beat", "args": args }));
        traffic.receive(random, json!({ "port": "source", "name": "beat", "args": args }));
    }
    traffic
}

pub fn frames(random: &mut Random, width: u64, has_side_band: bool) -> Traffic {
    let mut traffic = Traffic::default();
    for _ in 0..20 {
        let beats = random.pick(&[1, 2, 3, 7, 40]);
        let data: Vec<_> = (0..beats).map(|_| wide_hex(&random.bytes(width / 8))).collect();
        let keep: Vec<_> = (0..beats).map(|_| hex(random.below(1 << (width / 8)))).collect();
        let mut args = json!({ "data": data, "keep": keep });
        if has_side_band {
            args["strb"] = keep.into();
            args["user"] = (0..beats).map(|_| hex(random.below(8))).collect();
            args["id"] = hex(random.below(8));
            args["dest"] = hex(random.below(8));
        }
        traffic.call(json!({ "port": "s_axis", "name": "frame", "args": args }));
        traffic.receive(random, json!({ "port": "m_axis", "name": "frame", "args": args }));
    }
    traffic
}

pub enum Addressing {
    Bytes,
    Words,
}

/// What a memory-mapped design is like. Addresses here count bytes, until [`Slave::on_pins`].
pub struct Slave {
    pub memory: Memory,
    pub addressing: Addressing,
    pub has_strobes: bool,
    /// The response to an address past the end of the memory, if the design has such addresses.
    pub error: Option<u64>,
}

impl Slave {
    pub fn transfers(mut self, random: &mut Random) -> Traffic {
        let mut traffic = Traffic::default();
        for _ in 0..80 {
            let (is_write, region) = (random.one_in(2), 0..self.memory.size());
            self.transfer(&mut traffic, random, is_write, region);
        }
        traffic
    }

    pub fn overlapped_transfers(self, random: &mut Random) -> Traffic {
        self.in_par_blocks(random, Self::transfer)
    }

    pub fn axi_bursts(self, random: &mut Random) -> Traffic {
        self.in_par_blocks(random, Self::axi_burst)
    }

    /// `kinds` are values of `hburst`.
    pub fn ahb_bursts(mut self, random: &mut Random, kinds: &[u64]) -> Traffic {
        let mut traffic = Traffic::default();
        for _ in 0..50 {
            let (burst, is_write, size) = (random.pick(kinds), random.one_in(2), self.beat_size(random));
            let beats = if burst < 2 { 1 + burst * random.below(5) } else { 2 << (burst / 2) };
            let wraps = burst != 0 && burst % 2 == 0;
            // The first KiB, since no burst may cross into the next.
            let (first, resp) = self.place(random, 0..1024, beats << size, 1 << size);
            for beat in 0..beats {
                let address = advance(first, beat << size, wraps.then_some(beats << size));
                let mut args = json!({ "addr": hex(address), "size": hex(size), "burst": hex(burst) });
                if beat > 0 && random.one_in(4) {
                    let mut busy = json!({ "name": "busy", "args": args });
                    busy["args"]["write"] = hex(is_write.into());
                    traffic.trace += &trace_line(&busy);
                }
                args["trans"] = hex(if beat == 0 { 2 } else { 3 });
                args["resp"] = hex(resp);
                if is_write {
                    args["data"] = self.write(random, address, self.lanes_of(address, size));
                    traffic.call(json!({ "name": "write", "args": args }));
                } else {
                    args["data"] = self.memory.read(address);
                    traffic.receive(random, json!({ "name": "read", "args": args }));
                }
            }
        }
        traffic
    }

    pub fn wishbone_bursts(mut self, random: &mut Random) -> Traffic {
        let (mut traffic, lanes, size) = (Traffic::default(), self.memory.lanes, self.memory.size());
        for _ in 0..40 {
            let is_write = random.one_in(2);
            self.transfer(&mut traffic, random, is_write, 0..size);

            let (cti, bte) = random.pick(&[(1, 0), (2, 0), (2, 1), (2, 2), (2, 3)]);
            let beats = 2 + random.below(if bte == 0 { 8 } else { (2 << bte) - 1 });
            let (first, wrap) = (random.below(32) * lanes, (bte != 0).then_some(lanes << (bte + 1)));
            let addresses = (0..beats).map(|beat| advance(first, (cti - 1) * beat * lanes, wrap));
            let mut args = json!({ "addr": self.on_pins(first), "cti": hex(cti), "bte": hex(bte) });
            if random.one_in(2) {
                let strobes: Vec<_> = (0..beats).map(|_| random.below(1 << lanes)).collect();
                args["data"] =
                    addresses.zip(&strobes).map(|(at, &strobes)| self.write(random, at, strobes)).collect();
                args["strb"] = strobes.into_iter().map(hex).collect();
                traffic.call(json!({ "name": "write_burst", "args": args }));
            } else {
                args["data"] = addresses.map(|at| self.memory.read(at)).collect();
                traffic.receive(random, json!({ "name": "read_burst", "args": args }));
            }
        }
        traffic
    }

    /// Nothing orders the reads in a block against its writes, so they keep to opposite halves of the memory.
    fn in_par_blocks(
        mut self,
        random: &mut Random,
        add: fn(&mut Self, &mut Traffic, &mut Random, bool, Range<u64>),
    ) -> Traffic {
        let (mut traffic, half) = (Traffic::default(), self.memory.size() / 2);
        for block in 0..12 {
            let is_par = block % 3 != 2;
            traffic.trace += if is_par { "par {\n" } else { "" };
            for _ in 0..random.pick(&[2, 6, 24]) {
                let is_write = random.one_in(2);
                let start = (block + u64::from(is_write)) % 2 * half;
                add(&mut self, &mut traffic, random, is_write, start..start + half);
            }
            traffic.trace += if is_par { "}\n" } else { "" };
        }
        traffic
    }

    fn transfer(&mut self, traffic: &mut Traffic, random: &mut Random, is_write: bool, region: Range<u64>) {
        let lanes = self.memory.lanes;
        let (address, resp) = self.place(random, region, lanes, lanes);
        let mut args = json!({ "addr": self.on_pins(address), "resp": hex(resp) });
        if is_write {
            let strobes = if self.has_strobes { random.below(1 << lanes) } else { (1 << lanes) - 1 };
            args["data"] = self.write(random, address, strobes);
            args["strb"] = hex(strobes);
            traffic.call(json!({ "name": "write", "args": args }));
        } else {
            args["data"] = self.memory.read(address);
            traffic.receive(random, json!({ "name": "read", "args": args }));
        }
    }

    fn axi_burst(&mut self, traffic: &mut Traffic, random: &mut Random, is_write: bool, region: Range<u64>) {
        const FIXED: u64 = 0;
        const INCR: u64 = 1;
        const WRAP: u64 = 2;
        let (burst, size) = (random.pick(&[FIXED, INCR, INCR, WRAP]), self.beat_size(random));
        let beats = match burst {
            WRAP => random.pick(&[2, 4, 8, 16]),
            INCR if random.one_in(16) => 256.min((region.end - region.start) >> size),
            _ => random.pick(&[1, 2, 3, 5, 16]),
        };
        let (aligned, resp) = self.place(random, region, beats << size, 1 << size);
        let first = aligned + if burst == WRAP { 0 } else { random.below(1 << size) };
        let addresses = (0..beats).map(|beat| match burst == FIXED || beat == 0 {
            true => first,
            false => advance(aligned, beat << size, (burst == WRAP).then_some(beats << size)),
        });
        let id = hex(random.below(4));
        let mut args = json!({ "addr": hex(first), "id": id, "size": hex(size), "burst": hex(burst) });
        if is_write {
            let strobes = addresses.clone().map(|at| self.lanes_of(at, size) & random.below(u64::MAX));
            let strobes: Vec<_> = strobes.collect();
            args["data"] =
                addresses.zip(&strobes).map(|(at, &strobes)| self.write(random, at, strobes)).collect();
            args["strb"] = strobes.into_iter().map(hex).collect();
            args["resp"] = hex(resp);
            traffic.call(json!({ "name": "write", "args": args }));
        } else {
            args["data"] = addresses.map(|at| self.memory.read(at)).collect();
            args["resp"] = (0..beats).map(|_| hex(resp)).collect();
            traffic.receive(random, json!({ "name": "read", "args": args }));
        }
    }

    /// An address for `length` bytes, and the response to expect. It is in the first few words of `region`, so that
    /// reads find what was written, or now and then as far past the end of the memory.
    fn place(&self, random: &mut Random, region: Range<u64>, length: u64, alignment: u64) -> (u64, u64) {
        let slack = (region.end - region.start - length).min(8 * self.memory.lanes);
        let address = region.start + random.below(slack / alignment + 1) * alignment;
        match self.error {
            Some(code) if random.one_in(8) => (address + self.memory.size(), code),
            _ => (address, 0),
        }
    }

    /// Writes a random word to the model, and returns it.
    fn write(&mut self, random: &mut Random, address: u64, strobes: u64) -> Value {
        let data = random.bytes(self.memory.lanes);
        self.memory.write(address, &data, strobes);
        wide_hex(&data)
    }

    /// log2 of the bytes in a beat: often the whole bus, else any.
    fn beat_size(&self, random: &mut Random) -> u64 {
        let widest = u64::from(self.memory.lanes.ilog2());
        if random.one_in(2) { widest } else { random.below(widest + 1) }
    }

    /// The byte lanes that a beat of `size` at `address` may use.
    fn lanes_of(&self, address: u64, size: u64) -> u64 {
        let first = address % self.memory.lanes;
        (1 << (((first >> size) + 1) << size)) - (1 << first)
    }

    fn on_pins(&self, address: u64) -> Value {
        hex(match self.addressing {
            Addressing::Bytes => address,
            Addressing::Words => address / self.memory.lanes,
        })
    }
}

/// `address + distance`, kept inside an aligned block of `wrap` bytes if there is one.
fn advance(address: u64, distance: u64, wrap: Option<u64>) -> u64 {
    let moving = wrap.map_or(u64::MAX, |block| block - 1);
    (address & !moving) | ((address + distance) & moving)
}
