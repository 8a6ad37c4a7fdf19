// Registers four inputs: just past one word, exactly two words, a ragged size, and the widest that is promised.
module wide (
    input clk,
    input [64:0] a65,
    input [127:0] a128,
    input [199:0] a200,
    input [65535:0] a65536,
    output reg [64:0] q65,
    output reg [127:0] q128,
    output reg [199:0] q200,
    output reg [65535:0] q65536
);
  always @(posedge clk) begin
    q65 <= a65;
    q128 <= a128;
    q200 <= a200;
    q65536 <= a65536;
  end
endmodule
