//! Outside a run, the first signal ends a command.

mod common;
mod probe;

use common::Scratch;
use probe::shell;

#[test]
fn a_command_that_waits_for_its_input_ends_at_the_first_signal() {
    for command in ["check input", "check -t input"] {
        // Opening the pipe returns once the command has opened it too, and so has its handler. The loop only ends a hang.
        let script = format!(
            r#"mkfifo input; "$PROTOLANG" {command} & child=$!
            exec 3> input; kill -TERM $child
            (for tick in $(seq 300); do kill -0 $child || exit; sleep 0.1; done; kill -KILL $child) > /dev/null 2>&1 &
            wait $child"#
        );
        shell(&Scratch::new(), &script).exits(130);
    }
}
