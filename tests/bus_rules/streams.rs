//! Breaches of ready/valid and AXI-Stream, seen from either end.

use crate::breach::{Breach, Sound, in_reset};

pub fn ready_valid() -> Vec<Breach> {
    let cycles = ["", "valid data=5", "valid data=5 ready", ""];
    let breaches = |interface| {
        let sound = Sound::new(interface, "valid ready data:8", &cycles, "beat");
        let mut breaches = sound.each_broken(2, "valid=0 data=6", "steady");
        breaches.push(sound.broken(&[(1, "data=x"), (2, "data=x")], "requirement", "data_known"));
        breaches.extend(in_reset(interface, "valid ready data:8", "", "valid", false));
        breaches
    };
    ["ReadyValid", "ReadyValidOut"].into_iter().flat_map(breaches).collect()
}

pub fn axi_stream() -> Vec<Breach> {
    let pins = "tvalid tready tdata:16 tkeep:2 tstrb:2 tlast tuser tid:2 tdest:2";
    let beat = "tvalid tdata=5 tkeep=3 tstrb=3 tlast";
    let cycles = ["", beat, &format!("{beat} tready"), ""];
    let breaches = |interface| {
        let changes = "tvalid=0 tdata=6 tkeep=1 tstrb=1 tlast=0 tuser=1 tid=1 tdest=1";
        let mut breaches = Sound::new(interface, pins, &cycles, "frame").each_broken(2, changes, "steady");
        let prompt = Sound::new(interface, pins, &["", &format!("{beat} tready"), ""], "frame");
        breaches.extend(prompt.each_unmet(1, "tdata=x tkeep=x tstrb=x tuser=x", "payload_known"));
        breaches.extend(prompt.each_unmet(1, "tkeep=1", "strobe_within_keep"));
        breaches.extend(prompt.each_unmet(2, "tready=x", "ready_known"));
        breaches.extend(in_reset(interface, pins, "", "tvalid", true));
        breaches
    };
    ["AxiStream", "AxiStreamOut"].into_iter().flat_map(breaches).collect()
}
