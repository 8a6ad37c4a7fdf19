//! Breaches of APB.

use crate::breach::{Breach, Sound};

const PINS: &str = "psel penable pwrite paddr:8 pwdata:32 pstrb:4 pprot:3 prdata:32 pready pslverr";

pub fn breaches() -> Vec<Breach> {
    let directions = [
        (
            "write",
            "psel pwrite",
            "psel=0 pwrite=0 paddr=4 pprot=1 pwdata=1 pstrb=1",
            "psel, the address and the data must stay steady from the setup cycle until pready",
        ),
        (
            "read",
            "psel",
            "psel=0 pwrite=1 paddr=4 pprot=1",
            "psel and the address must stay steady from the setup cycle until pready",
        ),
    ];
    let mut breaches = Vec::new();
    for (name, setup, changes, steady) in directions {
        let cycles = ["", setup, &format!("{setup} penable"), &format!("{setup} penable pready"), ""];
        let sound = Sound::new("Apb", PINS, &cycles, name);
        breaches.extend(sound.each_broken(
            1,
            "penable",
            "a transfer starts with one setup cycle, in which penable is low",
        ));
        for cycle in [2, 3] {
            let enabled = "penable must be high from the cycle after setup until pready";
            breaches.extend(sound.each_broken(cycle, "penable=0", enabled));
            breaches.extend(sound.each_broken(cycle, changes, steady));
        }
    }
    breaches
}
