//! The same kinds of port in the waveforms of other simulators.

use serde_json::json;

use crate::common::{Run, Scratch, Table, assert_calls};

/// Signals and cycles as [`Table::new`] takes them. A name with dots lies in scopes, and one may end in a range.
pub struct Wave(pub &'static str, pub &'static [&'static str]);

pub const SELECTS: Wave = Wave(
    "psel:2 penable pwrite paddr[7:2]:6 pwdata:8 prdata:8",
    &["", "psel=2 pwrite paddr[7:2]=5 pwdata=9", "psel=2 penable pwrite paddr[7:2]=5 pwdata=9", ""],
);
pub const PACKED: Wave = Wave(
    "s_tvalid:2 s_tready:2 s_tdata:16 m_tvalid:2 m_tready:2 m_tdata[0]:8 m_tdata[1]:8",
    &["", "s_tvalid=2 s_tready=3 s_tdata=abcd m_tvalid=1 m_tready=1 m_tdata[0]=7", ""],
);
pub const RECORDS: Wave = Wave(
    "slv_req_i.ar_valid slv_req_i.ar.addr:8 slv_req_i.r_ready slv_resp_o.ar_ready slv_resp_o.r_valid slv_resp_o.r.data:32",
    &[
        "",
        "slv_req_i.ar_valid slv_req_i.ar.addr=4 slv_resp_o.ar_ready",
        "slv_req_i.r_ready slv_resp_o.r_valid slv_resp_o.r.data=9",
        "",
    ],
);
pub const HALVES: Wave = Wave(
    "wr_awvalid wr_awready wr_awaddr:8 wr_wvalid wr_wready wr_wdata:8 wr_bvalid wr_bready \
     rd_arvalid rd_arready rd_araddr:8 rd_rvalid rd_rready rd_rdata:8",
    &[
        "",
        "wr_awvalid wr_awready wr_wvalid wr_wready",
        "wr_bvalid wr_bready rd_arvalid rd_arready",
        "rd_rvalid rd_rready",
        "",
    ],
);
pub const FIELDS: Wave = Wave(
    "cmd_valid cmd_ready cmd_payload_address:8 cmd_payload_valid cmd_payload_data:8",
    &["", "cmd_valid cmd_ready cmd_payload_address=4 cmd_payload_valid cmd_payload_data=3", ""],
);
/// `b` works while `a` is held in reset.
pub const RESETS: Wave = Wave(
    "a_rst b_rst_n a_valid a_ready a_data:8 b_valid b_ready b_data:8",
    &[
        "a_rst",
        "a_rst b_rst_n",
        "a_rst b_rst_n a_valid a_ready b_valid b_ready b_data=1",
        "b_rst_n",
        "b_rst_n",
    ],
);

impl Wave {
    pub fn write(&self, scratch: &Scratch) {
        let declared = Vec::from_iter(self.0.split_whitespace().map(|it| it.replace("[7:2]", "@"))).join(" ");
        let cycles: Vec<_> = self.1.iter().map(|cycle| cycle.replace("[7:2]", "@")).collect();
        let nest = |line: &str| match line.strip_suffix(" $end").and_then(|it| it.rsplit_once(' ')) {
            Some((head, path)) if head.starts_with("$var") => {
                let (mut scopes, mut text) = (Vec::from_iter(path.split('.')), String::new());
                let name = scopes.pop().unwrap().replace('@', " [7:2]");
                text.extend(scopes.iter().map(|scope| format!("$scope module {scope} $end\n")));
                text + &format!("{head} {name} $end\n") + &"$upscope $end\n".repeat(scopes.len())
            }
            _ => format!("{line}\n"),
        };
        scratch.write("wave.vcd", Table::new(&declared, &cycles).vcd().lines().map(nest).collect::<String>());
    }

    fn read(&self, flags: &str) -> Run {
        let scratch = Scratch::new();
        self.write(&scratch);
        scratch.write("nothing.tx", "");
        scratch.run_line(&format!("reconstruct wave.vcd --format jsonl {flags}"), &[])
    }
}

#[test]
fn each_bit_of_a_select_is_a_port_and_an_address_gets_its_low_bits() {
    let write = json!({"port": "tb_1", "name": "write", "args": {"addr": "0x14", "data": "0x9"}});
    assert_calls(&SELECTS.read("").passes().finished(), &[write]);
}

#[test]
fn vectors_and_arrays_are_cut_into_ports() {
    let frames = [
        json!({"port": "m_0", "args": {"data": ["0x7"]}}),
        json!({"port": "s_1", "args": {"data": ["0xab"]}}),
    ];
    assert_calls(&PACKED.read("").passes().finished(), &frames);
    assert_calls(&PACKED.read("--bind s[1]:AxiStream").passes().finished(), &frames[1..]);
    PACKED.read("--expect nothing.tx").passes();
    PACKED.read("--bind s[1]:AxiStream --expect nothing.tx").fails(1, "data-mismatch");
}

#[test]
fn a_request_and_a_response_record_are_one_port() {
    let read = json!({"port": "slv", "name": "read", "args": {"addr": "0x4", "data": "0x9"}});
    for flags in ["", "--bind slv_req_i+slv_resp_o:AxiLite", "--bind tb.slv_req_i+slv_resp_o:AxiLite"] {
        assert_calls(&RECORDS.read(flags).passes().finished(), std::slice::from_ref(&read));
    }
}

#[test]
fn halves_with_different_prefixes_are_two_ports_until_they_are_joined() {
    assert_calls(&HALVES.read("").passes().finished(), &[json!({"port": "rd"}), json!({"port": "wr"})]);
    let joined = [json!({"port": "axi", "name": "write"}), json!({"port": "axi", "name": "read"})];
    assert_calls(&HALVES.read("--bind axi=wr+rd:AxiLite").passes().finished(), &joined);
}

#[test]
fn all_fields_of_a_payload_are_shown_even_one_named_like_a_pin() {
    let calls = FIELDS.read("").passes().finished();
    assert_eq!(calls[0]["args"], json!({"data": "0x3", "payload_address": "0x4", "payload_valid": "0x1"}));
}

#[test]
fn of_several_resets_each_port_takes_its_own() {
    let calls = RESETS.read("--reset a_rst --reset-low b_rst_n").passes().finished();
    assert_calls(&calls, &[json!({"port": "b", "args": {"data": "0x1"}})]);
}

#[test]
fn the_last_letter_of_a_port_does_not_name_its_reset() {
    let wave = Wave("s_rst m_rst m_axis_tvalid m_axis_tdata:8", &["s_rst m_rst", "s_rst m_axis_tvalid", ""]);
    assert_eq!(wave.read("").passes().says("--reset tb.m_rst").finished().len(), 1);
}

#[test]
fn a_map_takes_a_slice_by_its_declared_indexes() {
    let run = SELECTS.read("--bind tb:Apb --map psel=psel[1] --map pwdata=!paddr[5:2] --map prdata=4'd0");
    assert_calls(&run.passes().finished(), &[json!({"args": {"data": "0xa"}})]);
    SELECTS.read("--map psel=paddr[0]").fails(2, "bad-binding").says("declared as `[7:2]`");
}
