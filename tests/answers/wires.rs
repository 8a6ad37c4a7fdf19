//! Designs that wire each pin of a driven port `s` to the same pin of an answered port `m`.

use std::path::Path;

use serde_json::Value;

/// The pins that the manager drives, and those that it reads, as `name` or `name:width`.
pub struct Bus(pub &'static str, pub &'static str, pub &'static str);

pub const AXI: Bus = Bus(
    "axi",
    "awvalid awaddr:16 awlen:8 awid:2 awsize:3 awburst:2 wvalid wdata:128 wstrb:16 wlast bready \
     arvalid araddr:16 arlen:8 arid:2 arsize:3 arburst:2 rready",
    "awready wready bvalid bid:2 bresp:2 arready rvalid rid:2 rdata:128 rresp:2 rlast",
);
pub const AXI_LITE: Bus = Bus(
    "axi_lite",
    "awvalid awaddr:16 wvalid wdata:32 wstrb:4 bready arvalid araddr:16 arprot:3 rready",
    "awready wready bvalid bresp:2 arready rvalid rdata:32 rresp:2",
);
pub const APB: Bus = Bus("apb", "psel penable pwrite paddr:16 pwdata:32 pstrb:4", "prdata:32 pready pslverr");
pub const AHB: Bus =
    Bus("ahb", "htrans:2 haddr:16 hwrite hwdata:32 hsize:3 hburst:3", "hrdata:32 hready hresp");
pub const WISHBONE: Bus =
    Bus("wishbone", "cyc stb we adr:14 dat_w:32 sel:4 cti:3 bte:2", "dat_r:32 ack err rty");
pub const WISHBONE_PIPELINED: Bus =
    Bus("pipelined", "cyc stb we adr:14 dat_w:32 sel:4", "dat_r:32 ack err stall");
pub const AVALON: Bus = Bus(
    "avalon",
    "read write address:14 writedata:32 byteenable:4",
    "waitrequest readdata:32 readdatavalid writeresponsevalid response:2",
);
pub const AVALON_WITH_POSTED_WRITES: Bus = Bus(
    "avalon_posted",
    "read write address:14 writedata:32 byteenable:4",
    "waitrequest readdata:32 readdatavalid",
);
pub const AVALON_UNPIPELINED: Bus =
    Bus("avalon_plain", "read write address:14 writedata:32 byteenable:4", "waitrequest readdata:32");
pub const AXI_STREAM: Bus = Bus("stream", "tvalid tdata:32 tkeep:4 tlast", "tready");
pub const READY_VALID: Bus = Bus("link", "valid data:32", "ready");

impl Bus {
    /// The flags of the design.
    pub fn design(&self) -> Vec<String> {
        self.with_faults("", &[])
    }

    /// The same, but each of `sources` replaces what a wire carries, and `logic` is added.
    pub fn with_faults(&self, logic: &str, sources: &[(&str, &str)]) -> Vec<String> {
        let (mut ports, mut body) = (String::from("input clk, input rst"), String::from(logic));
        for (pins, from, to) in [(self.1, "s", "m"), (self.2, "m", "s")] {
            for pin in pins.split_whitespace() {
                let (name, width) = pin.split_once(':').unwrap_or((pin, "1"));
                ports += &format!(",\n  input [{width}-1:0] {from}_{name}, output [{width}-1:0] {to}_{name}");
                let source =
                    sources.iter().find(|it| it.0 == name).map_or(format!("{from}_{name}"), |it| it.1.into());
                body += &format!("\n  assign {to}_{name} = {source};");
            }
        }
        let text = format!("module wires({ports});{body}\nendmodule\n");
        // A lasting name lets every test share one compiled model.
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("wires");
        let path = folder.join(format!("{}_{:.8}.v", self.0, blake3::hash(text.as_bytes()).to_hex()));
        std::fs::create_dir_all(&folder).unwrap();
        let file = tempfile::NamedTempFile::new_in(&folder).unwrap();
        std::fs::write(&file, text).unwrap();
        let _ = file.persist_noclobber(&path);
        vec!["--verilator".into(), path.display().to_string()]
    }
}

/// The calls of one port, without its name.
pub fn on_port(calls: &[Value], port: &str) -> Vec<Value> {
    let mut own: Vec<_> = calls.iter().filter(|call| call["port"] == port).cloned().collect();
    own.iter_mut().for_each(|call| _ = call.as_object_mut().unwrap().remove("port"));
    own
}
