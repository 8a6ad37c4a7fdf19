//! Breaches of AHB-Lite.

use crate::breach::{Breach, Sound, in_reset};

pub const PINS: &str =
    "hsel htrans:2 hwrite haddr:16 hsize:3 hburst:3 hwdata:32 hwstrb:4 hrdata:32 hreadyout hresp";
const STEADY: &str = "the address and control must stay steady until hready";
const ERROR: &str = "an error response takes two cycles: hready is low in the first and high in the second";

pub fn breaches() -> Vec<Breach> {
    let mut breaches = in_reset("AhbLite", PINS, "hsel hreadyout", "htrans=2 hreadyout=0", false);
    breaches.extend(bursts());
    for (direction, one, two) in
        [("hwrite=1 hwstrb=f", "write", "write write"), ("hwrite=0", "read", "read read")]
    {
        let first = format!("hsel htrans=2 hburst=1 hsize=2 {direction} hreadyout");
        let second = format!("hsel htrans=3 hburst=1 hsize=2 {direction} haddr=4");

        // The second address phase waits for the first data phase.
        let cycles = ["hreadyout", &first, &second, &format!("{second} hreadyout"), "hreadyout", "hreadyout"];
        let burst = Sound::new("AhbLite", PINS, &cycles, two);
        breaches.extend(burst.each_broken(3, "haddr=8 hsize=1 hburst=3 htrans=0 hsel=0", STEADY));
        if one == "write" {
            let rule = "the write data must stay steady until hready";
            breaches.extend(burst.each_broken(3, "hwdata=1 hwstrb=1", rule));
        }
        let rule = "SEQ continues a burst, so hburst cannot be SINGLE";
        let single = Sound::new("AhbLite", PINS, &["hreadyout", &first, "hreadyout"], one);
        breaches.push(single.broken(&[(1, "hburst=0 htrans=3")], "requirement", "outside_burst"));
        let late = single.broken(&[(1, "hburst=0 htrans=3")], "requirement", rule);
        breaches.push(late.beside("outside_burst"));

        let cycles = ["hreadyout", &first, "hresp", "hresp hreadyout", "hreadyout"];
        let failing = Sound::new("AhbLite", PINS, &cycles, one);
        breaches.extend(failing.each_broken(2, "hreadyout", ERROR));
        breaches.extend(failing.each_broken(3, "hreadyout=0 hresp=0", ERROR));
        for (change, rule) in [
            ("hsize=3", "a transfer cannot be wider than the data bus"),
            ("haddr=2", "the address must be aligned to the size of the transfer"),
        ] {
            breaches.push(failing.broken(&[(1, change)], "requirement", rule));
        }
    }
    breaches
}

/// Four beats that wrap, with a BUSY before the third, and then IDLE.
fn bursts() -> Vec<Breach> {
    let beats = [
        "",
        "htrans=2 haddr=3f8",
        "htrans=3 haddr=3fc",
        "htrans=1 haddr=3f0",
        "htrans=3 haddr=3f0",
        "htrans=3 haddr=3f4",
        "",
        "",
    ];
    let cycles = beats.map(|beat| format!("hsel hreadyout hsize=2 hburst=2 {beat}"));
    let sound = Sound::new("AhbLite", PINS, &cycles, "read read read read");
    let cycles = ["", "htrans=2 haddr=3f8", "htrans=3 haddr=3fc", "", ""]
        .map(|beat| format!("hsel hreadyout hsize=2 hburst=1 {beat}"));
    let endless = Sound::new("AhbLite", PINS, &cycles, "read read");
    [
        (&sound, 3, "haddr=400", "burst_address"),
        (&sound, 5, "haddr=3f8", "burst_address"),
        (&sound, 5, "hwrite hsize=1 hburst=3", "burst_control"),
        (&sound, 5, "htrans=0", "short_burst"),
        (&sound, 6, "htrans=3 htrans=1", "outside_burst"),
        (&sound, 4, "hresp", "idle_response"),
        (&sound, 7, "hreadyout=0", "idle_response"),
        (&sound, 7, "haddr=1 hsize=3", "idle_address"),
        (&sound, 1, "haddr=x", "control_known"),
        (&sound, 2, "hrdata=x", "data_known"),
    ]
    .into_iter()
    .flat_map(|(sound, cycle, settings, rule)| sound.each_unmet(cycle, settings, rule))
    .chain([endless.broken(&[(3, "htrans=3 haddr=400")], "requirement", "boundary_1k")])
    .collect()
}
