// APB to two Wishbone ports of half the width: 0x0000..0x1000 and 0x4000..0x5000. Other addresses are refused.
module bridge (
  input clk, rst, input [3:0] bug,
  input s_psel, s_penable, s_pwrite, input [15:0] s_paddr, input [31:0] s_pwdata, input [3:0] s_pstrb,
  output s_pready, s_pslverr, output [31:0] s_prdata,
  output a_cyc, a_stb, a_we, output [10:0] a_adr, output [15:0] a_dat_w, output [1:0] a_sel,
  input [15:0] a_dat_r, input a_ack, a_err,
  output b_cyc, b_stb, b_we, output [10:0] b_adr, output [15:0] b_dat_w, output [1:0] b_sel,
  input [15:0] b_dat_r, input b_ack, b_err
);
  localparam IGNORES_STROBES = 1, FORGETS_FIRST_ERROR = 2, SWAPS_ADDRESS_BITS = 3, WRITES_TWICE = 4, READS_TWICE = 5,
    SWAPS_BYTES_BOTH_WAYS = 6, LOSES_LATE_DATA = 7;

  reg half, failed, done, again;
  reg [31:0] data;
  reg [2:0] waited;
  wire to_a = s_paddr[15:12] == 0, to_b = s_paddr[15:12] == 4, asks = s_psel && s_penable && !done;
  wire err = to_a ? a_err : b_err, is_late = bug == LOSES_LATE_DATA && waited == 7;
  wire ends = err || (to_a ? a_ack : b_ack);
  wire [15:0] got = to_a ? a_dat_r : b_dat_r, put = half ? s_pwdata[31:16] : s_pwdata[15:0];
  wire [10:0] at = {s_paddr[11:2], half};
  wire repeats = !again && s_paddr[4:2] == 5 && bug == (s_pwrite ? WRITES_TWICE : READS_TWICE);

  function [15:0] lanes(input [15:0] word);
    lanes = bug == SWAPS_BYTES_BOTH_WAYS ? {word[7:0], word[15:8]} : word;
  endfunction

  assign a_cyc = asks && to_a, a_stb = a_cyc, b_cyc = asks && to_b, b_stb = b_cyc, a_we = s_pwrite, b_we = s_pwrite;
  assign a_adr = at, b_adr = bug == SWAPS_ADDRESS_BITS ? {at[10:6], at[4], at[5], at[3:0]} : at;
  assign a_dat_w = lanes(put), b_dat_w = lanes(put), b_sel = a_sel;
  assign a_sel = !s_pwrite || bug == IGNORES_STROBES ? 2'b11 : half ? s_pstrb[3:2] : s_pstrb[1:0];
  assign s_pready = done, s_pslverr = failed, s_prdata = data;

  always @(posedge clk) begin
    waited <= asks && !ends ? waited + 3'(waited != 7) : 0;
    if (rst || done) {half, failed, done, again} <= 0;
    else if (asks && !to_a && !to_b) {failed, done} <= 2'b11;
    else if (asks && ends) begin
      again <= repeats;
      failed <= err || (failed && bug != FORGETS_FIRST_ERROR);
      if (!repeats) {half, done, data} <= {!half, half, is_late ? 16'd0 : lanes(got), data[31:16]};
    end
  end
endmodule

// The same kind of bridge, which answers a second read of one word by itself.
module cache (
  input clk, rst, input [3:0] bug,
  input s_psel, s_penable, s_pwrite, input [11:0] s_paddr, input [31:0] s_pwdata, input [3:0] s_pstrb,
  output s_pready, output [31:0] s_prdata,
  output m_cyc, m_stb, m_we, output [9:0] m_adr, output [31:0] m_dat_w, output [3:0] m_sel,
  input [31:0] m_dat_r, input m_ack
);
  localparam STAYS_AFTER_A_WRITE = 1;

  reg full;
  reg [9:0] tag;
  reg [31:0] line;
  wire hits = full && !s_pwrite && tag == s_paddr[11:2];
  assign m_cyc = s_psel && s_penable && !hits, m_stb = m_cyc, m_we = s_pwrite, m_adr = s_paddr[11:2];
  assign m_dat_w = s_pwdata, m_sel = s_pwrite ? s_pstrb : 4'hf, s_pready = hits || m_ack, s_prdata = hits ? line : m_dat_r;

  always @(posedge clk)
    if (rst) full <= 0;
    else if (m_ack && !m_we) {full, tag, line} <= {1'b1, m_adr, m_dat_r};
    else if (m_ack && bug != STAYS_AFTER_A_WRITE) full <= 0;
endmodule

// Reads one word after another, and has no port to drive.
module reader (
  input clk, rst, input [3:0] bug,
  output reg m_cyc, output m_stb, m_we, output reg [9:0] m_adr, output [31:0] m_dat_w, input [31:0] m_dat_r, input m_ack
);
  localparam MOVES_ON_AFTER_A_WAIT = 1;

  reg [2:0] waited;
  assign m_stb = m_cyc, m_we = 0, m_dat_w = 0;
  always @(posedge clk) begin
    waited <= m_cyc && !m_ack ? waited + 1 : 0;
    m_cyc <= !rst;
    if (rst) m_adr <= 0;
    else if (m_ack || (bug == MOVES_ON_AFTER_A_WAIT && waited == 4)) m_adr <= m_adr + 1;
  end
endmodule

// Passes writes straight on. Reads wait in a queue of 64, and at most 47 are under way behind it.
module read_queue (
  input clk, rst, input [3:0] bug,
  input s_awvalid, s_wvalid, s_bready, s_arvalid, s_rready, input [11:0] s_awaddr, s_araddr, input [31:0] s_wdata,
  output s_awready, s_wready, s_bvalid, s_arready, s_rvalid, output [31:0] s_rdata,
  output m_awvalid, m_wvalid, m_bready, m_arvalid, m_rready, output [11:0] m_awaddr, m_araddr, output [31:0] m_wdata,
  input m_awready, m_wready, m_bvalid, m_arready, m_rvalid, input [31:0] m_rdata
);
  localparam QUEUE_NEVER_FULL = 1, LOSES_TRACK = 2, INVERTS_THE_TOP_BIT = 3;

  reg [11:0] addresses[0:63];
  reg [6:0] put, take, under_way;
  wire [11:0] flip = {bug == INVERTS_THE_TOP_BIT, 11'd0};
  assign {m_awvalid, m_awaddr, m_wvalid, m_wdata, m_bready} = {s_awvalid, s_awaddr ^ flip, s_wvalid, s_wdata, s_bready};
  assign {s_awready, s_wready, s_bvalid, s_rvalid, m_rready} = {m_awready, m_wready, m_bvalid, m_rvalid, s_rready};
  assign s_arready = put != (take ^ 7'd64) || bug == QUEUE_NEVER_FULL;
  assign m_arvalid = put != take && (under_way < 47 || bug == LOSES_TRACK), m_araddr = addresses[take[5:0]] ^ flip;
  assign s_rdata = under_way < 48 ? m_rdata : 0;

  always @(posedge clk)
    if (rst) {put, take, under_way} <= 0;
    else begin
      if (s_arvalid && s_arready) {addresses[put[5:0]], put} <= {s_araddr, put + 7'd1};
      if (m_arvalid && m_arready) take <= take + 1;
      under_way <= under_way + 7'(m_arvalid && m_arready) - 7'(m_rvalid && m_rready);
    end
endmodule
