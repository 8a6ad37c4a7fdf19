use super::Project;

/// Each input that has an edge: `+` for rising, `-` for falling, and `!` if it is no clock.
#[track_caller]
fn check(body: &str, expected: &str) {
    let project = Project::new(&format!("module top(input a, b, c, output logic q);\n{body}"));
    let mut found = Vec::new();
    for port in project.describe().unwrap().ports.iter().filter(|port| port.rising || port.falling) {
        let marks = [(port.rising, "+"), (port.falling, "-"), (!port.is_clock, "!")];
        found.push(marks.iter().filter(|(on, _)| *on).fold(port.name.clone(), |text, (_, mark)| text + mark));
    }
    assert_eq!(found.join(" "), expected);
}

#[test]
fn a_tested_edge_is_a_reset() {
    check("always @(negedge b or posedge a) if (!b) q <= 0; else q <= c; endmodule", "a+ b-!");
    check("always @(posedge a or posedge b) if (b) q <= 0; else if (a) q <= c; endmodule", "a+ b+!");
    check("always @(posedge a) if (b) q <= 0; else q <= a; endmodule", "a+");
}

#[test]
fn edges_are_seen_through_hierarchy_inverters_and_gates() {
    let flop = "module flop(input [1:0] control, output logic q);
                  always @(posedge control[0], posedge control[1]) if (control[1]) q <= 0; else q <= !q; endmodule";
    check(&format!("flop f({{!b, ~a}}, q); endmodule {flop}"), "a- b-!");
    check(&format!("flop f({{b, a & c}}, q); endmodule {flop}"), "a+ b+! c+");
}

#[test]
fn the_reset_of_a_divided_clock_is_no_clock() {
    check(
        "logic half; always @(posedge a, posedge b) if (b) half <= 0; else half <= !half;
         always @(negedge half) q <= c; endmodule",
        "a+ b+!",
    );
}

#[test]
fn a_reset_that_one_block_does_not_test_is_known_from_another() {
    check(
        "logic p; wire reset = !b; always @(posedge a, negedge b) if (reset) p <= 0; else p <= c;
         always @(posedge a, negedge b) if (!b) q <= 0; else q <= p; endmodule",
        "a+ b-!",
    );
}
