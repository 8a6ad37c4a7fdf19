// One write on a Wishbone port that has both the classic bus's `cti` and the pipelined bus's `stall`.
`timescale 1ns / 1ns
module tb;
  reg clk = 0;
  reg [7:0] cycle = 0;
  always #5 clk = !clk;
  always @(posedge clk) cycle <= cycle + 8'd1;

  wire wb_cyc = cycle == 2, wb_stb = wb_cyc, wb_we = 1, wb_ack = wb_cyc, wb_stall = 0;
  wire [7:0] wb_adr = 8'h10, wb_dat_w = 8'h5a, wb_dat_r = 0;
  wire [2:0] wb_cti = 0;

  initial begin
    $dumpfile("wave.vcd");
    $dumpvars(0, tb);
    #60 $finish;
  end
endmodule
