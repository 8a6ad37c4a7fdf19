//! Breaches of APB.

use crate::breach::{Breach, Sound, in_reset};

const PINS: &str = "psel penable pwrite paddr:8 pwdata:32 pstrb:4 pprot:3 prdata:32 pready pslverr";

pub fn breaches() -> Vec<Breach> {
    let directions = [
        (
            "write",
            "psel pwrite pstrb=f",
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
    let mut breaches = in_reset("Apb", PINS, "", "psel", false);
    for (name, setup, changes, steady) in directions {
        let cycles = ["", setup, &format!("{setup} penable"), &format!("{setup} penable pready"), ""];
        let sound = Sound::new("Apb", PINS, &cycles, name);
        breaches.extend(sound.each_broken(
            1,
            "penable",
            "a transfer starts with one setup cycle, in which penable is low",
        ));
        let throughout =
            |setting, rule| sound.broken(&[(1, setting), (2, setting), (3, setting)], "requirement", rule);
        breaches.push(throughout("paddr=x", "control_known"));
        breaches.extend(sound.each_unmet(3, "pslverr=x", "control_known"));
        if name == "read" {
            breaches.push(throughout("pstrb=1", "read_strobes"));
            breaches.extend(sound.each_unmet(3, "prdata=x", "data_known"));
        } else {
            breaches.push(throughout("pwdata=x", "data_known"));
        }
        for cycle in [2, 3] {
            let enabled = "penable must be high from the cycle after setup until pready";
            breaches.extend(sound.each_broken(cycle, "penable=0", enabled));
            breaches.extend(sound.each_broken(cycle, changes, steady));
        }
    }
    breaches
}
