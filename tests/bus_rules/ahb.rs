//! Breaches of AHB-Lite.

use crate::breach::{Breach, Sound};

const PINS: &str =
    "hsel htrans:2 hwrite haddr:16 hsize:3 hburst:3 hwdata:32 hwstrb:4 hrdata:32 hreadyout hresp";
const STEADY: &str = "the address and control must stay steady until hready";
const ERROR: &str = "an error response takes two cycles: hready is low in the first and high in the second";

pub fn breaches() -> Vec<Breach> {
    let mut breaches = Vec::new();
    for (direction, one, two) in [("hwrite=1", "write", "write write"), ("hwrite=0", "read", "read read")] {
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
        breaches.push(burst.broken(&[(2, "hburst=0"), (3, "hburst=0")], "requirement", rule));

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
