//! Breaches of Avalon-MM.

use crate::breach::{Breach, Sound};

const PINS: &str = "read write address:8 byteenable:4 burstcount:4 writedata:32 waitrequest \
    readdata:32 readdatavalid writeresponsevalid";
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
    let mut breaches = Vec::new();
    for (name, changes, answer, follows) in directions {
        let command = format!("{name} burstcount=1");
        let sound = Sound::new(
            "AvalonMm",
            PINS,
            &["", &format!("{command} waitrequest"), &command, answer, ""],
            name,
        );
        breaches.extend(sound.each_broken(2, &format!("address=1 byteenable=1 {changes}"), STEADY));
        breaches.extend([
            sound.broken(&[(1, "read write"), (2, "read write")], "no-match", STEADY),
            sound.broken(
                &[(1, "burstcount=2"), (2, "burstcount=2")],
                "no-match",
                "Avalon bursts are not supported",
            ),
            sound.broken(&[(0, answer)], "dependency", follows),
            sound.broken(&[(1, answer), (3, &format!("{answer}=0"))], "dependency", follows),
            sound.broken(&[(4, answer)], "dependency", follows),
        ]);
    }
    let cycles = ["", "write burstcount=1", "read burstcount=1", "writeresponsevalid", "readdatavalid", ""];
    breaches.push(Sound::new("AvalonMm", PINS, &cycles, "write read").broken(
        &[(3, "readdatavalid"), (4, "readdatavalid=0")],
        "no-match",
        "a read and a write cannot be answered in the same cycle",
    ));
    breaches
}
