//! Breaches of ready/valid and AXI-Stream, seen from either end.

use crate::breach::{Breach, Sound};

pub fn ready_valid() -> Vec<Breach> {
    let cycles = ["", "valid data=5", "valid data=5 ready", ""];
    let breaches = |interface| {
        let sound = Sound::new(interface, "valid ready data:8", &cycles, "beat");
        sound.each_broken(2, "valid=0 data=6", "valid and data must stay steady until ready")
    };
    ["ReadyValid", "ReadyValidOut"].into_iter().flat_map(breaches).collect()
}

pub fn axi_stream() -> Vec<Breach> {
    let pins = "tvalid tready tdata:16 tkeep:2 tstrb:2 tlast tuser tid:2 tdest:2";
    let beat = "tvalid tdata=5 tkeep=3 tstrb=3 tlast";
    let cycles = ["", beat, &format!("{beat} tready"), ""];
    let breaches = |interface| {
        Sound::new(interface, pins, &cycles, "frame").each_broken(
            2,
            "tvalid=0 tdata=6 tkeep=1 tstrb=1 tlast=0 tuser=1 tid=1 tdest=1",
            "tvalid and the payload must stay steady until tready",
        )
    };
    ["AxiStream", "AxiStreamOut"].into_iter().flat_map(breaches).collect()
}
