// An ALU that starts one operation in every cycle. A product takes two cycles, and the rest take one.
module alu (
    input             clk,
    input      [ 1:0] op,
    input      [15:0] a,
    input      [15:0] b,
    output reg [15:0] result,
    output reg [31:0] product
);
  localparam ADD = 2'd1, SUB = 2'd2, MUL = 2'd3;

  reg [31:0] multiplying;

  always @(posedge clk) begin
    case (op)
      ADD: result <= a + b;
      SUB: result <= a - b;
      MUL: multiplying <= a * b;
      default: ;
    endcase
    product <= multiplying;
  end
endmodule
