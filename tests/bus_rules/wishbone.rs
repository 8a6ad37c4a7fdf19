//! Breaches of Wishbone, classic and pipelined.

use crate::breach::{Breach, Sound, in_reset};

pub const PINS: &str = "cyc stb we adr:8 sel:4 dat_w:32 dat_r:32 ack err rty";

pub fn classic() -> Vec<Breach> {
    let pins = format!("{PINS} cti:3 bte:2");
    let mut breaches = in_reset("WishboneClassic", &pins, "", "cyc stb", true);
    for (request, changes, single, burst) in [
        ("cyc stb we sel=f", "stb=0 adr=9 sel=1 we=0 dat_w=1", "write", "write_burst"),
        ("cyc stb sel=f", "stb=0 adr=9 sel=1 we=1", "read", "read_burst"),
    ] {
        let cycles = ["", request, &format!("{request} ack"), "cyc", ""];
        let sound = Sound::new("WishboneClassic", &pins, &cycles, single);
        breaches.extend(sound.each_broken(2, changes, "cyc, stb and the request must stay steady until ack"));
        breaches.extend(sound.each_broken(0, "err rty", "unasked_answer"));
        breaches.extend(sound.each_broken(3, "err rty", "unasked_answer"));
        breaches.extend(sound.each_unmet(3, "ack", "unasked_answer"));
        // Until it falls, this ack might be tied high.
        breaches.push(sound.broken(&[(0, "ack")], "requirement", "unasked_answer").reported_in(1));
        breaches.push(sound.broken(&[(2, "cyc=0 stb=0 ack=0")], "no-match", "abandoned"));
        breaches.extend(sound.each_unmet(4, "stb", "stb_without_cyc"));
        breaches.extend(sound.each_unmet(2, "err rty", "one_answer"));
        let throughout = |setting, rule| sound.broken(&[(1, setting), (2, setting)], "requirement", rule);
        breaches.extend([throughout("cti=3", "cycle_type"), throughout("adr=x", "control_known")]);
        breaches.push(match single {
            "write" => throughout("dat_w=x", "data_known"),
            _ => sound.broken(&[(2, "dat_r=x")], "requirement", "data_known"),
        });

        // Four beats that wrap, of which the third waits a cycle.
        let beats = ["adr=2 ack", "adr=3 ack", "adr=0", "adr=0 ack", "adr=1 ack cti=7"];
        let beats = beats.map(|beat| format!("{request} cti=2 bte=1 {beat}"));
        let cycles = [&[String::new()], &beats[..], &[String::new()]].concat();
        let sound = Sound::new("WishboneClassic", &pins, &cycles, burst);
        let rule = "in a burst, each beat stays steady until ack, and its address follows from cti and bte";
        breaches.extend(sound.each_broken(3, "adr=4 bte=0", rule));
        breaches.extend(sound.each_broken(4, changes, rule));
        // A burst that stops with no end-of-burst beat.
        breaches.push(
            sound.broken(&[(5, "cti=2")], "requirement", "burst_end").reported_in(6).beside("abandoned"),
        );
        breaches.push(sound.broken(&[(2, "sel=1")], "requirement", "burst_select").reported_in(1));
    }
    breaches
}

pub fn pipelined() -> Vec<Breach> {
    let pins = format!("{PINS} stall");
    let mut breaches = in_reset("WishbonePipelined", &pins, "", "cyc stb", true);
    for (request, changes, name) in [
        ("cyc stb we sel=f", "stb=0 adr=9 sel=1 we=0 dat_w=1", "write"),
        ("cyc stb sel=f", "stb=0 adr=9 sel=1 we=1", "read"),
    ] {
        let cycles = ["cyc", &format!("{request} stall"), request, "cyc ack", "cyc", ""];
        let sound = Sound::new("WishbonePipelined", &pins, &cycles, name);
        breaches.extend(sound.each_broken(2, changes, "steady"));
        breaches.extend(sound.each_unmet(5, "stb", "stb_without_cyc"));
        breaches.extend(sound.each_unmet(3, "err", "one_answer"));
        let throughout = |setting, rule| sound.broken(&[(1, setting), (2, setting)], "requirement", rule);
        breaches.push(throughout("adr=x", "control_known"));
        breaches.push(match name {
            "write" => throughout("dat_w=x", "data_known"),
            _ => sound.broken(&[(3, "dat_r=x")], "requirement", "data_known").reported_in(1),
        });
        let rule = "ack, err and rty answer a request that has been taken";
        breaches.extend(["ack", "err", "rty"].map(|answer| sound.broken(&[(0, answer)], "dependency", rule)));
        breaches.push(sound.broken(&[(1, "ack"), (3, "ack=0")], "dependency", rule));
        breaches.push(sound.broken(&[(4, "ack")], "dependency", rule));
    }
    breaches
}
