// One small design on which every run-time error can be provoked, so that tests compile it once.
module probe (
    input            clk,
    input      [7:0] a,
    input      [7:0] bias,
    input            poison,
    output     [7:0] through,
    output reg [7:0] held,
    output           never
);
  wire [7:0] biased = a + bias;
  wire [7:0] inverted = ~biased;

  assign through = ~inverted;
  assign never   = 0;

  always @(posedge clk) begin
    held <= through;
    if (poison) $fatal(1, "poisoned");
  end
endmodule
