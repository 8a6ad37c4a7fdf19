// Plays its outputs from a script, five bits a cycle, and prints the inputs that it sees at each edge.
module replay (
    input clk,
    input [63:0] script,
    input v,
    input [3:0] a,
    input [7:0] d,
    output r,
    output [3:0] q
);
  reg [7:0] cycle = 0;
  wire [63:0] remaining = script >> (5 * cycle);

  assign {q, r} = remaining[4:0];

  always @(posedge clk) begin
    $display("pins %0d %0d %0d %0d", cycle, v, a, d);
    cycle <= cycle + 8'd1;
  end
endmodule
