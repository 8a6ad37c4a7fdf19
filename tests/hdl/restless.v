// Outputs that never settle into a pattern. With COMBINATIONAL, they also follow the inputs within a cycle.
module restless #(
    parameter COMBINATIONAL = 0
) (
    input        clk,
    input        v,
    input  [3:0] a,
    input  [7:0] d,
    output       r,
    output [3:0] q
);
  reg [31:0] state = 1;

  generate
    if (COMBINATIONAL != 0) begin : following
      assign r = state[30] ^ (v & state[29]);
      assign q = {2'b0, state[28:27] ^ a[1:0]};
    end else begin : registered
      assign r = state[30];
      assign q = {2'b0, state[28:27]};
    end
  endgenerate

  always @(posedge clk) begin
    state <= state * 32'd1664525 + 32'd1013904223 + {19'b0, v, a, d};
    if (state[26:20] == 7'd77) $finish;
  end
endmodule
