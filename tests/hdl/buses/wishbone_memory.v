// Wishbone classic with a combinational ack, which often comes in a request's first cycle.
// An address past 4 KiB gives err.
module wishbone_memory #(parameter WIDTH = 32, LOW = $clog2(WIDTH / 8)) (
    input clk_i, input rst_i,
    input cyc_i, input stb_i, input we_i, input [12-LOW:0] adr_i, input [WIDTH/8-1:0] sel_i,
    input [2:0] cti_i, input [1:0] bte_i,
    input [WIDTH-1:0] dat_i, output [WIDTH-1:0] dat_o, output ack_o, output err_o
);
  wire [15:0] noise;
  jitter stalls (clk_i, rst_i, noise);

  wire [12:0] address = adr_i << LOW;
  wire answers = cyc_i && stb_i && noise[15];
  assign ack_o = answers && !address[12];
  assign err_o = answers && address[12];
  storage #(WIDTH) memory (clk_i, ack_o && we_i, address[11:0], dat_i, sel_i, address[11:0], dat_o);
endmodule
