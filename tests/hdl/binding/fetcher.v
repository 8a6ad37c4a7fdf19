// Reads one word after another, once `por` is high. With STUCK it never begins.
module fetcher #(parameter STUCK = 0) (
  input clk, por, output reg cyc, output stb, we, output reg [7:0] adr, output [7:0] dat_o, input [7:0] dat_i, input ack
);
  assign stb = cyc, we = 0, dat_o = 0;
  always @(posedge clk)
    if (!por) {cyc, adr} <= 0;
    else begin
      cyc <= !STUCK;
      if (ack) adr <= adr + 1;
    end
endmodule
