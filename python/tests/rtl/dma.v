// Copies words in bursts of up to four. Registers: 0x0 source, 0x4 destination, 0x8 words (a write starts the copy),
// 0xc status (bit 0 done, bit 1 error). Any other address answers SLVERR.
module dma (
    input clk,
    input rst,
    input pause,
    output is_paused,
    output irq,

    input cfg_awvalid, output cfg_awready, input [7:0] cfg_awaddr,
    input cfg_wvalid, output cfg_wready, input [31:0] cfg_wdata,
    output reg cfg_bvalid, input cfg_bready, output reg [1:0] cfg_bresp,
    input cfg_arvalid, output cfg_arready, input [7:0] cfg_araddr,
    output reg cfg_rvalid, input cfg_rready, output reg [31:0] cfg_rdata, output reg [1:0] cfg_rresp,

    output m_axi_awvalid, input m_axi_awready, output [31:0] m_axi_awaddr, output [7:0] m_axi_awlen,
    output m_axi_wvalid, input m_axi_wready, output [31:0] m_axi_wdata, output m_axi_wlast,
    input m_axi_bvalid, output m_axi_bready, input [1:0] m_axi_bresp,
    output m_axi_arvalid, input m_axi_arready, output [31:0] m_axi_araddr, output [7:0] m_axi_arlen,
    input m_axi_rvalid, output m_axi_rready, input [31:0] m_axi_rdata, input [1:0] m_axi_rresp, input m_axi_rlast,
    output m_axi_awid, m_axi_arid, input m_axi_bid, m_axi_rid,
    output [2:0] m_axi_awsize, m_axi_arsize, output [1:0] m_axi_awburst, m_axi_arburst
);
  localparam IDLE = 0, ASK = 1, FETCH = 2, TELL = 3, STORE = 4, CONFIRM = 5;
  reg [2:0] state;
  reg [31:0] source, destination, words, buffer[0:3];
  reg [1:0] beat;
  reg done, error;
  wire [31:0] beats = words > 4 ? 4 : words;

  assign is_paused = pause && state == IDLE;
  assign irq = done;
  assign cfg_awready = cfg_awvalid && cfg_wvalid && !cfg_bvalid;
  assign cfg_wready = cfg_awready;
  assign cfg_arready = !cfg_rvalid;

  assign {m_axi_awid, m_axi_awsize, m_axi_awburst, m_axi_arid, m_axi_arsize, m_axi_arburst} = {2{1'b0, 3'd2, 2'd1}};
  assign m_axi_arvalid = state == ASK;
  assign m_axi_araddr = source;
  assign m_axi_arlen = beats[7:0] - 1;
  assign m_axi_rready = state == FETCH;
  assign m_axi_awvalid = state == TELL;
  assign m_axi_awaddr = destination;
  assign m_axi_awlen = m_axi_arlen;
  assign m_axi_wvalid = state == STORE;
  assign m_axi_wdata = buffer[beat];
  assign m_axi_wlast = beat == m_axi_awlen[1:0];
  assign m_axi_bready = state == CONFIRM;

  always @(posedge clk) begin
    case (state)
      IDLE: if (words != 0 && !pause) state <= ASK;
      ASK: if (m_axi_arready) {state, beat} <= {3'(FETCH), 2'd0};
      FETCH:
      if (m_axi_rvalid) begin
        buffer[beat] <= m_axi_rdata;
        beat <= beat + 1;
        if (m_axi_rresp != 0) error <= 1;
        if (m_axi_rlast) state <= TELL;
      end
      TELL: if (m_axi_awready) {state, beat} <= {3'(STORE), 2'd0};
      STORE:
      if (m_axi_wready) begin
        beat <= beat + 1;
        if (m_axi_wlast) state <= CONFIRM;
      end
      default:
      if (m_axi_bvalid) begin
        {source, destination, words} <= {source + 32'd16, destination + 32'd16, words - beats};
        if (m_axi_bresp != 0) error <= 1;
        done  <= words == beats;
        state <= IDLE;
        if (words == beats) $display("copied");
      end
    endcase

    if (cfg_bready) cfg_bvalid <= 0;
    if (cfg_awready) begin
      {cfg_bvalid, cfg_bresp} <= 3'b100;
      case (cfg_awaddr)
        0: source <= cfg_wdata;
        4: destination <= cfg_wdata;
        8: {words, done, error} <= {cfg_wdata, 2'b00};
        default: cfg_bresp <= 2;
      endcase
    end
    if (cfg_rready) cfg_rvalid <= 0;
    if (cfg_arvalid && cfg_arready) begin
      {cfg_rvalid, cfg_rresp} <= 3'b100;
      case (cfg_araddr)
        0: cfg_rdata <= source;
        4: cfg_rdata <= destination;
        8: cfg_rdata <= words;
        12: cfg_rdata <= {30'd0, error, done};
        default: cfg_rresp <= 2;
      endcase
    end

    if (rst) {state, source, destination, words, done, error, cfg_bvalid, cfg_rvalid} <= 0;
  end
endmodule
