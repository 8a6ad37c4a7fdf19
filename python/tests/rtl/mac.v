// Adds the product of two wide numbers to a total, one pair a cycle. With `drops_carry`, the total has a bug.
module mac (
    input              clk,
    input              drops_carry,
    input              valid,
    input      [ 95:0] a,
    input      [ 95:0] b,
    output reg [191:0] product,
    output reg [191:0] total = 0
);
  wire [191:0] next = {96'd0, a} * {96'd0, b};

  always @(posedge clk)
    if (valid) begin
      product <= next;
      total   <= drops_carry ? {total[191:64] + next[191:64], total[63:0] + next[63:0]} : total + next;
    end
endmodule
