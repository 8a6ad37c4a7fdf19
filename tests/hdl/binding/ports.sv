// One design with a port of each kind that binding has to put together. Each answers with what it was asked.
typedef struct packed { logic [7:0] addr; } address_t;
typedef struct packed { logic [31:0] data; } data_t;
typedef struct packed {
  address_t aw; logic aw_valid; data_t w; logic w_valid, b_ready; address_t ar; logic ar_valid, r_ready;
} request_t;
typedef struct packed { logic aw_ready, w_ready, b_valid, ar_ready, r_valid; data_t r; } response_t;

interface lite_if;
  logic awvalid, awready, wvalid, wready, bvalid, bready, arvalid, arready, rvalid, rready;
  logic [7:0] awaddr, araddr;
  logic [31:0] wdata, rdata;
  modport writes(input awvalid, awaddr, wvalid, wdata, bready, output awready, wready, bvalid);
  modport reads(input arvalid, araddr, rready, output arready, rvalid, rdata);
endinterface

module ports(
  input logic clk, rst,
  // A request and a response struct.
  input request_t slv_req_i, output response_t slv_resp_o,
  // Two halves.
  lite_if.writes cfg_wr, lite_if.reads cfg_rd,
  // Two streams in each vector, which come out crossed, and with their data in an array.
  input logic [1:0] s_tvalid, output logic [1:0] s_tready, input logic [15:0] s_tdata, input logic [7:0] s_tid,
  output logic [1:0] m_tvalid, input logic [1:0] m_tready, output logic [7:0] m_tdata [2],
  // An address without its low bits.
  input logic low_psel, low_penable, low_pwrite, input logic [7:2] low_paddr, input logic [31:0] low_pwdata,
  output logic [31:0] low_prdata,
  // A select for each of two subordinates.
  input logic [1:0] two_psel, input logic two_penable, two_pwrite, input logic [7:0] two_paddr, two_pwdata,
  output logic [7:0] two_prdata,
  // Payloads of several fields, with and without one called `data`.
  input logic cmd_valid, output logic cmd_ready, input logic [7:0] cmd_payload_address, cmd_payload_data,
  input logic cmd_payload_wr,
  output logic ack_valid, input logic ack_ready, output logic [7:0] ack_bits_sum, output logic ack_bits_wr,
  // Pins that only --map can bind.
  input logic idle_n, input logic [15:0] flit, output logic [3:0] status,
  // A Wishbone port that is passed on.
  input logic wb_cyc_i, wb_stb_i, wb_we_i, input logic [7:0] wb_adr_i, wb_dat_i, output logic [7:0] wb_dat_o,
  output logic wb_ack_o,
  output logic mem_cyc_o, mem_stb_o, mem_we_o, output logic [7:0] mem_adr_o, mem_dat_o, input logic [7:0] mem_dat_i,
  input logic mem_ack_i
);
  lite_if inner();
  assign {inner.awvalid, inner.awaddr, inner.wvalid, inner.wdata, inner.bready} =
    {slv_req_i.aw_valid, slv_req_i.aw, slv_req_i.w_valid, slv_req_i.w, slv_req_i.b_ready};
  assign {inner.arvalid, inner.araddr, inner.rready} = {slv_req_i.ar_valid, slv_req_i.ar, slv_req_i.r_ready};
  assign slv_resp_o = {inner.awready, inner.wready, inner.bvalid, inner.arready, inner.rvalid, inner.rdata};
  register of_structs(clk, rst, inner.writes, inner.reads);
  register of_halves(clk, rst, cfg_wr, cfg_rd);

  assign m_tvalid = {s_tvalid[0], s_tvalid[1]}, s_tready = {m_tready[0], m_tready[1]};
  assign m_tdata[0] = s_tdata[15:8], m_tdata[1] = s_tdata[7:0];

  assign low_prdata = 32'(low_paddr);
  assign two_prdata = {6'd0, two_psel};

  assign ack_valid = cmd_valid, cmd_ready = ack_ready;
  assign ack_bits_sum = cmd_payload_address + cmd_payload_data, ack_bits_wr = cmd_payload_wr;

  // Ready, in bit 2, comes only for the word 0x5a.
  assign status = {1'b0, !idle_n && flit[11:4] == 8'h5a, 2'b00};

  assign {mem_cyc_o, mem_stb_o, mem_we_o, mem_adr_o, mem_dat_o} = {wb_cyc_i, wb_stb_i, wb_we_i, wb_adr_i, wb_dat_i};
  assign {wb_dat_o, wb_ack_o} = {mem_dat_i, mem_ack_i};
endmodule

// A read gives the last word that was written, plus its own address.
module register(input logic clk, rst, lite_if.writes wr, lite_if.reads rd);
  logic [31:0] word;
  assign wr.awready = wr.awvalid && wr.wvalid && !wr.bvalid, wr.wready = wr.awready, rd.arready = !rd.rvalid;
  always_ff @(posedge clk)
    if (rst) {wr.bvalid, rd.rvalid, word} <= 0;
    else begin
      if (wr.awready) {wr.bvalid, word} <= {1'b1, wr.wdata};
      else if (wr.bready) wr.bvalid <= 0;
      if (rd.arvalid && rd.arready) {rd.rvalid, rd.rdata} <= {1'b1, word + 32'(rd.araddr)};
      else if (rd.rready) rd.rvalid <= 0;
    end
endmodule
