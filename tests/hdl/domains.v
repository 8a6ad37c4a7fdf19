// Two clock domains, with a port of each kind.
//
// `s_axis` goes through a dual-clock FIFO to `m_axis`. `cfg` has these registers:
//   0  the cycles of `s_clk` since its reset
//   4  a scratch word
//   8  when written, `mem` reads that address and writes the word plus 1 behind it
module domains (
    input s_clk, input s_rst, input m_clk, input m_rst,
    input s_axis_tvalid, output s_axis_tready, input [7:0] s_axis_tdata, input s_axis_tlast,
    output m_axis_tvalid, input m_axis_tready, output [7:0] m_axis_tdata, output m_axis_tlast,
    input cfg_psel, input cfg_penable, input cfg_pwrite, input [7:0] cfg_paddr, input [31:0] cfg_pwdata,
    output [31:0] cfg_prdata, output cfg_pready,
    output reg mem_psel, output reg mem_penable, output reg mem_pwrite, output reg [15:0] mem_paddr,
    output reg [31:0] mem_pwdata, input [31:0] mem_prdata, input mem_pready
);
  function automatic [2:0] gray(input [2:0] count);
    gray = count ^ (count >> 1);
  endfunction

  reg [8:0] beats[4];
  reg [2:0] put, put_seen, got, got_seen;
  assign s_axis_tready = gray(put) != (got_seen ^ 3'b110);
  assign m_axis_tvalid = gray(got) != put_seen;
  assign {m_axis_tlast, m_axis_tdata} = m_axis_tvalid ? beats[got[1:0]] : 0;

  reg [31:0] cycles, scratch;
  reg [15:0] source;
  reg bell, bell_seen, bell_served;
  assign cfg_pready = 1;
  assign cfg_prdata = cfg_paddr == 0 ? cycles : scratch;

  always @(posedge s_clk) begin
    got_seen <= gray(got);
    cycles <= cycles + 1;
    if (s_axis_tvalid && s_axis_tready) begin
      beats[put[1:0]] <= {s_axis_tlast, s_axis_tdata};
      put <= put + 1;
    end
    if (cfg_psel && cfg_penable && cfg_pwrite) begin
      if (cfg_paddr == 4) scratch <= cfg_pwdata;
      if (cfg_paddr == 8) {source, bell} <= {cfg_pwdata[15:0], !bell};
    end
    if (s_rst) {put, got_seen, cycles, scratch, bell} <= 0;
  end

  always @(posedge m_clk) begin
    put_seen <= gray(put);
    bell_seen <= bell;
    if (m_axis_tvalid && m_axis_tready) got <= got + 1;
    if (!mem_psel) begin
      if (bell_seen != bell_served) {mem_psel, mem_pwrite, mem_paddr, bell_served} <= {2'b10, source, bell_seen};
    end else if (!mem_penable) mem_penable <= 1;
    else if (mem_pready) begin
      {mem_psel, mem_penable, mem_pwrite} <= {!mem_pwrite, 1'b0, !mem_pwrite};
      mem_paddr <= mem_paddr + 4;
      mem_pwdata <= mem_prdata + 1;
    end
    if (m_rst) {got, put_seen, bell_seen, bell_served, mem_psel, mem_penable, mem_pwrite} <= 0;
  end
endmodule

// Edges that are not the port's own. `tick` sends the time of its latest falling edge, in units of 100 ps, and offers it
// from a falling edge on. `swap` sends two registers that trade values at the edges of `a_clk` and `b_clk`, in its low
// bits. `drift` offers a count on `b_clk` that the other clock goes on changing.
`timescale 100ps / 1ps
module edges (
    input a_clk, input b_clk, input rst,
    output reg tick_tvalid, input tick_tready, output reg [15:0] tick_tdata,
    output swap_tvalid, input swap_tready, output reg [7:0] swap_tdata,
    output reg drift_tvalid, input drift_tready, output [7:0] drift_tdata, input drifts
);
  reg is_up, is_taken, a, b;
  reg [7:0] count;
  assign swap_tvalid = is_up;
  assign drift_tdata = count;

  always @(posedge a_clk) begin
    is_up <= !rst;
    count <= count + 1;
    is_taken <= tick_tvalid && tick_tready;
    a <= rst ? 1 : b;
    if (!swap_tvalid || swap_tready) swap_tdata <= {6'b0, a, b};
  end

  always @(posedge b_clk) begin
    b <= rst ? 0 : a;
    drift_tvalid <= drifts && !rst;
  end

  always @(negedge a_clk) begin
    if (!is_up || is_taken) tick_tvalid <= 0;
    else if (!tick_tvalid) {tick_tvalid, tick_tdata} <= {1'b1, 16'($time)};
  end
endmodule
