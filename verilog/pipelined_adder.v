// An adder that takes new operands in every cycle, and gives their sum one cycle later.
module pipelined_adder (
    input             clk,
    input      [31:0] a,
    input      [31:0] b,
    output reg [31:0] s
);
  always @(posedge clk) s <= a + b;
endmodule
