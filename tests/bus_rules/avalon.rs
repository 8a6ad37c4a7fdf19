//! Breaches of Avalon-MM.

use crate::breach::{Breach, Sound, in_reset};

pub const PINS: &str = "read write address:8 byteenable:4 burstcount:4 writedata:32 waitrequest \
    readdata:32 readdatavalid writeresponsevalid response:2";
const STEADY: &str =
    "a command must stay steady while waitrequest is high, and is a read or a write, not both";

pub fn breaches() -> Vec<Breach> {
    let directions = [
        (
            "write",
            "write=0 writedata=1",
            "writeresponsevalid",
            "writeresponsevalid answers a write that has been taken",
        ),
        ("read", "read=0", "readdatavalid", "readdatavalid answers a read that has been taken"),
    ];
    let mut breaches = in_reset("AvalonMm", PINS, "", "read write readdatavalid", false);
    for (name, changes, answer, follows) in directions {
        let command = format!("{name} burstcount=1 byteenable=f");
        let sound = Sound::new(
            "AvalonMm",
            PINS,
            &["", &format!("{command} waitrequest"), &command, answer, ""],
            name,
        );
        breaches.extend(sound.each_broken(2, &format!("address=1 byteenable=1 {changes}"), STEADY));
        breaches.extend([
            sound.broken(&[(1, "read write"), (2, "read write")], "no-match", STEADY),
            sound.broken(&[(2, answer), (3, &format!("{answer}=0"))], "dependency", "same_cycle_response"),
            sound.broken(&[(3, "response=1")], "requirement", "response_code"),
            sound.broken(&[(3, "response=x")], "requirement", "control_known"),
            sound.broken(&[(1, "address=x"), (2, "address=x")], "requirement", "control_known"),
            sound.broken(
                &[(1, "writedata=x"), (2, "writedata=x"), (3, "readdata=x")],
                "requirement",
                "data_known",
            ),
            sound.broken(&[(0, answer)], "dependency", follows),
            sound.broken(&[(1, answer), (3, &format!("{answer}=0"))], "dependency", follows),
            sound.broken(&[(4, answer)], "dependency", follows),
        ]);
    }
    let cycles = ["", "write burstcount=1", "read burstcount=1", "writeresponsevalid", "readdatavalid", ""];
    let both = Sound::new("AvalonMm", PINS, &cycles, "write read");
    let swapped = [(3, "writeresponsevalid=0 readdatavalid"), (4, "readdatavalid=0 writeresponsevalid")];
    breaches.push(both.broken(&swapped, "dependency", "response_order"));
    let paused = Sound::new(
        "AvalonMm",
        PINS,
        &["", "write burstcount=2", "", "write", "writeresponsevalid", ""],
        "write_burst",
    );
    breaches.push(paused.broken(
        &[(2, "read burstcount=1"), (3, "write=0"), (4, "writeresponsevalid=0")],
        "no-match",
        "write_burst",
    ));
    let mut cycles = vec!["", "read burstcount=8"];
    cycles.extend(["readdatavalid"; 8].into_iter().chain([""]));
    let longest = Sound::new("AvalonMm", PINS, &cycles, "read_burst");
    breaches.push(longest.broken(
        &[(1, "burstcount=9"), (10, "readdatavalid")],
        "requirement",
        "burst_length",
    ));
    breaches.push(
        both.broken(
            &[(3, "readdatavalid"), (4, "readdatavalid=0")],
            "no-match",
            "a read and a write cannot be answered in the same cycle",
        )
        .beside("response_order"),
    );
    breaches
}
