use super::Project;
use crate::model::Direction;

const PORTS: &str = "input clk, input a, b, c, d, output logic w, x, y, z";

/// The cones of a top module with `PORTS`, such as `w:ab x:c`. Empty ones are left out.
fn cones_and_warnings(definitions: &str, body: &str) -> (String, Vec<String>) {
    let mut project = Project::new(&format!("{definitions}\nmodule top({PORTS});\n{body}\nendmodule\n"));
    project.options.top = Some("top".into());
    let design = project.describe().unwrap_or_else(|error| panic!("{error}"));
    let outputs = design.ports.iter().filter(|port| port.direction != Direction::In && !port.cone.is_empty());
    let names =
        |cone: &[usize]| cone.iter().map(|&input| design.ports[input].name.as_str()).collect::<String>();
    let cones: Vec<_> = outputs.map(|port| format!("{}:{}", port.name, names(&port.cone))).collect();
    (cones.join(" "), design.warnings)
}

#[track_caller]
fn check_with(definitions: &str, body: &str, expected: &str) {
    assert_eq!(cones_and_warnings(definitions, body), (expected.to_owned(), Vec::new()));
}

#[track_caller]
fn check(body: &str, expected: &str) {
    check_with("", body, expected);
}

#[test]
fn a_register_ends_a_cone() {
    check("assign w = a ^ b; always @(posedge clk) x <= c; assign y = x & d; initial z = a;", "w:ab y:d");
}

#[test]
fn sharing_a_block_is_no_dependency() {
    check(
        "logic t; always @(a or b or c) begin t = a; w = t; t = b; x = t; y = a; y = c; end",
        "w:a x:b y:c",
    );
    check("logic t; always @* begin if (a) t = b; else t = c; w = t; t = d; x = t; end", "w:abc x:d");
}

#[test]
fn a_non_blocking_assignment_is_read_after_the_block() {
    check("logic t; always @* begin t <= a; w <= t; if (b) t <= c; end", "w:abc");
}

#[test]
fn conditions_count() {
    check(
        "assign w = a ? b : c; always_comb begin x = 0; y = 0; case (1'b1) a: x = 1; b: y = d; endcase end",
        "w:abc x:a y:abd",
    );
    check(
        "always_comb unique casez ({a, b}) 2'b1?: w = c; default: begin w = 0; $display(d); end endcase",
        "w:abc",
    );
    check("always_comb case ({a, b}) inside [0:1]: w = c; default: w = 0; endcase", "w:abc");
}

#[test]
fn wiring_keeps_bits_apart() {
    check(
        "wire [3:0] v = {a, b, c, d}; wire [0:3] u = v; assign {w, x} = v[2:1]; assign y = u[0];",
        "w:b x:c y:a",
    );
    check(
        "wire [1:0] v = {a, b}; wire [5:0] r = {3{v}}; wire signed [3:0] s = $signed(v); wire [3:0] e = v;
           assign w = r[4], x = s[3], y = e[3], z = e[0];",
        "w:b x:a z:b",
    );
    check(
        "wire [1:0] p = {a, b}, q = {c, d}; wire [1:0] v = {p[1] & q[1], p[0] & q[0]}; assign w = v[0];",
        "w:bd",
    );
    check("wire [1:0] v = a ? {b, c} : {d, 1'b0}; assign w = v[0];", "w:ac");
    check("wire [3:0] chain = {chain[2:0], a}; assign w = chain[3];", "w:a");
}

#[test]
fn an_operator_mixes_bits() {
    check(
        "wire [1:0] v = {a, b}, sum = v + 2'd1, flipped = ~v; assign w = sum[0], x = flipped[0], y = v[c];",
        "w:ab x:ab y:abc",
    );
}

#[test]
fn fields_and_elements_are_wiring() {
    check(
        "struct packed { logic p; logic [1:0][1:0] q; } s; assign s = '{p: a, q: {b, 2'b0, c}};
           assign w = s.p, x = s.q[1][1], y = s.q[0];",
        "w:a x:b y:c",
    );
    check(
        "typedef struct { logic p; logic q; } pair; pair s, t; assign s.p = a, s.q = b; assign t = s;
           assign w = t.p, x = t.q;",
        "w:a x:b",
    );
    check(
        "typedef struct { logic p; logic q; } pair; pair s; assign s = '{p: a, q: b}; assign x = s.q;",
        "x:b",
    );
    check(
        "logic up [1:2], down [1:0], grid [2][2]; assign up = '{a, b}; assign down = up;
           assign grid[0][0] = a, grid[1][0] = c, grid[1][1] = b;
           assign w = up[1], x = down[0], y = grid[1][d];",
        "w:a x:b y:bcd",
    );
    check("logic down [2:1]; assign down = '{a, b}; assign w = down[1];", "w:b");
}

/// How finely these are traced depends on the version of Verilator.
#[test]
fn nested_and_connected_patterns_lose_no_input() {
    let (cones, _) = cones_and_warnings(
        "module both(input i [2], output o); assign o = i[0] ^ i[1]; endmodule",
        "both p('{a, b}, w); logic grid [2][2]; assign grid = '{'{a, b}, '{c, d}};
         assign x = grid[1][0] ^ grid[1][1] ^ grid[0][0] ^ grid[0][1];",
    );
    assert_eq!(cones, "w:ab x:abcd");
}

#[test]
fn a_memory_read_depends_on_its_address() {
    check(
        "logic memory [2]; always @(posedge clk) begin memory[a] <= b; x <= memory[d]; end assign w = memory[c];",
        "w:c",
    );
    check("logic [1:0] v; always_comb begin v = {a, 1'b0}; v[b] = c; end assign w = v[0];", "w:bc");
}

#[test]
fn an_asynchronous_reset_reaches_its_registers() {
    check(
        "always @(posedge clk or negedge a) if (!a) w <= 0; else begin w <= b; x <= c; end
           always @(posedge clk) if (a) y <= 0; else y <= b;",
        "w:a",
    );
    check(
        "always @(posedge clk, posedge a, posedge b) if (a) w <= 0; else if (b) w <= 1; else w <= c;
           always @(posedge clk, posedge a) begin x <= b; if (a) x <= d; end
           always @(posedge clk, posedge a) if (a || b) y <= 0; else y <= c;",
        "w:ab x:ad y:a",
    );
    check(
        "logic held; always @(posedge clk, negedge a) if (!a) held <= 0; else held <= 1;
           always @(posedge clk, negedge held) if (!held) w <= 0; else w <= b;",
        "w:a",
    );
}

#[test]
fn a_latch_is_transparent() {
    check("always_latch if (a) w = b;", "w:ab");
}

#[test]
fn loops_unroll() {
    check(
        "wire [3:0] v = {a, b, c, d}; logic [3:0] r; always_comb for (int i = 0; i < 4; i++) r[3 - i] = v[i];
           assign w = r[0], x = r[3];",
        "w:a x:d",
    );
    check("wire [1:0] v = {a, b}; logic [1:0] r;
           always_comb begin r = 0; for (int i = 0; i < 2; i++) begin r[i] = c; if (v[i]) break; end x = d; end
           assign w = r[1];", "w:bc x:d");
}

#[test]
fn an_open_ended_loop_carries_values_round() {
    check(
        "logic s, t; always_comb begin w = 0; s = 0; t = 0;
             for (int i = 0; i < {a, 2'b0}; i++) begin w = s; s = t; t = b; end x = c; end",
        "w:ab x:c",
    );
    check("always_comb begin w = 0; for (int i = 0; i < 1000000; i++) if (i == 999999) w = a; end", "w:a");
}

#[test]
fn each_call_is_traced_apart() {
    check_with(
        "package lib; function automatic logic second(logic p, logic q); return q; endfunction endpackage",
        "function automatic logic pick(logic p, logic q); if (p) return q; return d; endfunction
         task automatic swap(input p, q, output r, s); r = q; s = p; endtask
         assign w = lib::second(a, b), x = pick(a, c); always_comb swap(a, b, y, z);",
        "w:b x:acd y:b z:a",
    );
    check("import \"DPI-C\" pure function bit outside(bit p, bit q); assign w = outside(a, c);", "w:ac");
}

#[test]
fn each_instance_is_traced_apart() {
    let pass = "module pass__on(o, i, unused); input i, unused; output o; assign o = i; endmodule";
    check_with(
        pass,
        "pass__on p(w, a, b), q(.i(c), .o(x), .unused(d)); pass__on r[1:0]({y, z}, {b, d}, a);",
        "w:a x:c y:b z:d",
    );
    check_with(
        "module pad(inout p, input e, v); assign p = e ? v : 1'bz; endmodule",
        "wire t; pad p(t, a, b); assign w = t;",
        "w:ab",
    );
}

#[test]
fn generate_blocks_and_hierarchical_names() {
    check_with(
        "module leaf(input i, output o); wire inner = i; assign o = top.d; endmodule",
        "wire [1:0] v = {a, b};
         for (genvar i = 0; i < 2; i++) begin : lane wire t = v[i]; leaf \\l.f (t, ); end
         assign w = lane[0].t, x = lane[1].\\l.f .inner, y = lane[0].\\l.f .o;",
        "w:b x:a y:d",
    );
}

#[test]
fn interfaces_and_modports() {
    let definitions = "
        interface link; logic valid, ready; modport sink(input valid, output ready);
          function logic offered(); return valid; endfunction endinterface
        module inner(input gate, link.sink l); assign l.ready = l.valid & gate; endmodule
        module outer(link.sink l, input gate); inner i(gate, l); endmodule
        module first(link l [0:1], output o); assign o = l[0].valid; endmodule";
    check_with(
        definitions,
        "link one(), two[1:2](); assign one.valid = a, two[1].valid = b, two[2].valid = c;
         outer p(.l(one), .gate(d)), q(two[2], a); first f(two, y); assign w = one.ready, x = two[2].ready;",
        "w:ad x:ac y:b",
    );
    check_with(definitions, "link one(); assign one.valid = a, one.ready = b, w = one.offered();", "w:a");
}

#[test]
fn odd_strings_and_assertions_change_nothing() {
    check(
        "always @* begin w = a; $display(\"\\001\\t\\\"\\\\é\\377<\", b); assert (c); end
           assert property (@(posedge clk) disable iff (a) b |-> $past(c));",
        "w:a",
    );
}

#[test]
fn what_cannot_be_followed_takes_all_inputs() {
    let (cones, warnings) =
        cones_and_warnings("", "int t; always @* begin $sformat(t, \"%d\", a); w = t[0]; end assign x = b;");
    assert_eq!(cones, "w:clkabcd x:b");
    assert!(matches!(&warnings[..], [only] if only.contains(":3: cannot follow")), "{warnings:?}");
}

#[test]
fn a_deep_expression_fits_the_stack() {
    let terms: String = (0..3000).map(|bit| format!("\n^ v[{bit}]")).collect();
    check(&format!("wire [2999:0] v = {{1500{{b, c}}}}; assign w = a {terms};"), "w:abc");
}
