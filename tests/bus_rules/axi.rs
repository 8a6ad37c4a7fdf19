//! Breaches of AXI4-Lite and AXI4.

use crate::breach::{Breach, Sound, in_reset};

pub const LITE_PINS: &str = "awvalid awready awaddr:16 awprot:3 wvalid wready wdata:32 wstrb:4 bvalid bready bresp:2 \
    arvalid arready araddr:16 arprot:3 rvalid rready rdata:32 rresp:2";
pub const BURST_PINS: &str =
    "awlen:8 awsize:3 awburst:2 awid:2 wlast bid:2 arlen:8 arsize:3 arburst:2 arid:2 rlast rid:2";

const B_FOLLOWS: &str =
    "a write response must follow the address and the last data beat of a write with its ID";
const R_FOLLOWS: &str = "read data must follow the address of a read with its ID, in order within the ID, with rlast in beat arlen + 1";
const WLAST: &str = "wlast must be high in beat awlen + 1, and only there";

/// A write and then a read of one beat, with each channel stalled for a cycle.
fn stalled_transfers(interface: &'static str, pins: &str, wlast: &str, rlast: &str) -> Sound {
    let mut cycles = vec![String::new()];
    let [aw, ar] = ["awsize=2", "arsize=2"].map(|size| if wlast.is_empty() { "" } else { size });
    for (channel, payload) in
        [("aw", aw), ("w", &format!("wstrb=f {wlast}")), ("b", ""), ("ar", ar), ("r", rlast)]
    {
        cycles.push(format!("{channel}valid {payload}"));
        cycles.push(format!("{channel}valid {channel}ready {payload}"));
    }
    cycles.push(String::new());
    Sound::new(interface, pins, &cycles, "write read")
}

/// `more` names further pins of the channels aw, w, b, ar and r to change.
fn unsteady(sound: &Sound, more: [&str; 5]) -> Vec<Breach> {
    let channels = [
        ("awvalid=0 awaddr=4 awprot=1", "awvalid and the write address must stay steady until awready"),
        ("wvalid=0 wdata=1 wstrb=1", "wvalid and the write data must stay steady until wready"),
        ("bvalid=0 bresp=2", "bvalid and the write response must stay steady until bready"),
        ("arvalid=0 araddr=4 arprot=1", "arvalid and the read address must stay steady until arready"),
        ("rvalid=0 rdata=1 rresp=2", "rvalid and the read data must stay steady until rready"),
    ];
    let mut breaches = Vec::new();
    for (index, ((settings, rule), more)) in channels.into_iter().zip(more).enumerate() {
        breaches.extend(sound.each_broken(2 + 2 * index, &format!("{settings} {more}"), rule));
    }
    breaches
}

/// For [`stalled_transfers`]: responses with no request, before all of it, and in the cycle that it ends.
fn too_early(sound: &Sound, write_rule: &str, read_rule: &str, rlast: &str) -> Vec<Breach> {
    let (response, data) = ("bvalid bready", &*format!("rvalid rready {rlast}"));
    vec![
        sound.broken(&[(0, response)], "dependency", write_rule),
        sound.broken(&[(3, response), (5, "bvalid=0"), (6, "bvalid=0")], "dependency", write_rule),
        sound.broken(&[(4, "bvalid")], "dependency", "same_cycle_response"),
        sound.broken(&[(11, response)], "dependency", write_rule),
        sound.broken(&[(0, data)], "dependency", read_rule),
        sound.broken(&[(8, &format!("rvalid {rlast}"))], "dependency", "same_cycle_response"),
        sound.broken(&[(11, data)], "dependency", read_rule),
    ]
}

/// What both buses ask of unknown bits and of the reset, for [`stalled_transfers`].
fn unknowns(sound: &Sound, interface: &'static str, pins: &str) -> Vec<Breach> {
    let unknown = |cycle: usize, pin: &str, rule| {
        let setting = format!("{pin}=x");
        sound.broken(&[(cycle, &setting), (cycle + 1, &setting)], "requirement", rule)
    };
    let controls = [(1, "awaddr"), (1, "awprot"), (3, "wstrb"), (5, "bresp"), (7, "araddr"), (9, "rresp")];
    let mut breaches =
        controls.map(|(cycle, pin)| unknown(cycle, pin, "control_known")).into_iter().collect::<Vec<_>>();
    breaches.push(unknown(3, "wdata", "data_known"));
    breaches.push(unknown(9, "rdata", "data_known").reported_in(if interface == "Axi" { 7 } else { 9 }));
    breaches.extend(sound.each_unmet(11, "awready=x wready=x bready=x arready=x rready=x", "ready_known"));
    breaches.extend(in_reset(interface, pins, "", "awvalid wvalid bvalid arvalid rvalid", true));
    breaches
}

pub fn lite() -> Vec<Breach> {
    let sound = stalled_transfers("AxiLite", LITE_PINS, "", "");
    let write_rule = "a write response must follow both the address and the data handshake";
    let mut breaches = unsteady(&sound, [""; 5]);
    breaches.extend(too_early(&sound, write_rule, "read data must follow the address handshake", ""));

    breaches.extend(unknowns(&sound, "AxiLite", LITE_PINS));
    for (cycle, exokay) in [(5, "bresp=1"), (9, "rresp=1")] {
        breaches.push(sound.broken(&[(cycle, exokay), (cycle + 1, exokay)], "requirement", "no_exokay"));
    }

    let data_first = ["", "wvalid wready", "", "", "awvalid awready", "bvalid bready", ""];
    let data_first = Sound::new("AxiLite", LITE_PINS, &data_first, "write");
    breaches.push(data_first.broken(&[(2, "bvalid bready"), (5, "bvalid=0")], "dependency", write_rule));
    breaches
}

pub fn full() -> Vec<Breach> {
    let pins = format!("{LITE_PINS} {BURST_PINS}");
    let sound = stalled_transfers("Axi", &pins, "wlast", "rlast");
    let more = [
        "awlen=1 awsize=1 awburst=1 awid=1",
        "wlast=0",
        "bid=1",
        "arlen=1 arsize=1 arburst=1 arid=1",
        "rid=1 rlast=0",
    ];
    let mut breaches = unsteady(&sound, more);
    breaches.extend(too_early(&sound, B_FOLLOWS, R_FOLLOWS, "rlast"));
    breaches.push(sound.broken(&[(5, "bid=1"), (6, "bid=1")], "dependency", B_FOLLOWS));
    breaches.push(sound.broken(&[(9, "rid=1"), (10, "rid=1")], "dependency", R_FOLLOWS));
    for (channel, last, rule) in [("aw", "wlast", WLAST), ("ar", "rlast", R_FOLLOWS)] {
        breaches.extend(illegal_requests(&format!("{pins} awlock:2 awcache:4 arlock:2 arcache:4"), channel));
        let three_beats = burst(&pins, channel, 3, "burst=1");
        breaches.push(three_beats.broken(&[(3, last)], "no-match", rule));
        breaches.push(three_beats.broken(&[(4, &format!("{last}=0"))], "no-match", rule));
    }

    breaches.extend(unknowns(&sound, "Axi", &pins));
    for (cycle, exokay, start) in [(5, "bresp=1", 1), (9, "rresp=1", 7)] {
        breaches.push(
            sound.broken(&[(cycle, exokay), (cycle + 1, exokay)], "requirement", "exokay").reported_in(start),
        );
    }
    let narrow = burst(&pins, "aw", 3, "burst=1 size=1 addr=1");
    for (cycle, strobes) in [(2, "wstrb=1"), (3, "wstrb=2"), (4, "wstrb=4")] {
        breaches.push(narrow.broken(&[(cycle, strobes)], "requirement", "strobe_lanes").reported_in(1));
    }
    let [first, second] = [1, 2].map(|id| format!("wvalid wready wlast wid={id}"));
    let cycles = [
        "",
        "awvalid awready awid=1",
        "awvalid awready awid=2",
        &first,
        &second,
        "bvalid bready bid=2",
        "bvalid bready bid=1",
    ];
    let with_wid = Sound::new("Axi", &format!("{pins} wid:2"), &cycles, "write write");
    breaches.push(with_wid.broken(&[(3, "wid=2"), (4, "wid=1")], "dependency", "w_order"));
    breaches.push(with_wid.broken(&[(4, "wid=3")], "dependency", "w_order"));

    // Between IDs a short read may overtake a long one. Within an ID it may not.
    let beat = "rvalid rready";
    let overtaking = [
        "",
        "arvalid arready arlen=1",
        "arvalid arready arid=1",
        &format!("{beat} rid=1 rlast"),
        beat,
        &format!("{beat} rlast"),
        "",
    ];
    let overtaking = Sound::new("Axi", &pins, &overtaking, "read read");
    breaches.push(overtaking.broken(&[(3, "rid=0"), (2, "arid=0")], "no-match", R_FOLLOWS));
    breaches
}

/// Names each of `settings` as a pin of `channel`.
fn on(channel: &str, settings: &str) -> String {
    settings.split_whitespace().map(|setting| format!("{channel}{setting} ")).collect()
}

/// A burst of four-byte beats, with its address in cycle 1 and its data from cycle 2.
fn burst(pins: &str, channel: &str, beats: usize, request: &str) -> Sound {
    let (data, name) = if channel == "aw" { ("w", "write") } else { ("r", "read") };
    let mut cycles =
        vec![String::new(), on(channel, &format!("valid ready size=2 len={:x} {request}", beats - 1))];
    cycles.extend(
        (1..=beats).map(|beat| on(data, if beat == beats { "valid ready last" } else { "valid ready" })),
    );
    cycles.push(if channel == "aw" { on("b", "valid ready") } else { String::new() });
    Sound::new("Axi", pins, &cycles, name)
}

fn illegal_requests(pins: &str, channel: &str) -> Vec<Breach> {
    let cases = [
        (2, "burst=1", "burst=3", "burst type 3 is reserved"),
        (2, "burst=1", "size=3", "a beat cannot be wider than the data bus"),
        (17, "burst=1", "burst=0", "a FIXED burst has at most 16 beats"),
        (2, "burst=1 addr=ffb", "addr=ffc", "a burst must not cross a 4 KiB boundary"),
        (3, "burst=1", "burst=2", "a WRAP burst has 2, 4, 8 or 16 beats"),
        (32, "burst=1", "burst=2", "a WRAP burst has 2, 4, 8 or 16 beats"),
        (16, "burst=2 addr=ffc", "addr=ffe", "a WRAP burst starts at an address aligned to its size"),
        (2, "burst=1 cache=6", "cache=4", "cache_encoding"),
        (2, "burst=1 lock=2", "lock=3", "lock_encoding"),
        (3, "burst=1", "lock=1", "exclusive_length"),
        (32, "burst=1", "lock=1", "exclusive_length"),
        (2, "burst=1 lock=1 addr=8", "addr=4", "exclusive_alignment"),
    ];
    let breach = |(beats, legal, illegal, rule)| {
        burst(pins, channel, beats, legal).broken(&[(1, &on(channel, illegal))], "requirement", rule)
    };
    cases.into_iter().map(breach).collect()
}
