// Takes words into four places, and frees one in every eighth cycle. It stops if it is overrun.
module credit_link (input clk, input push, input [7:0] word, output reg credit = 0);
  reg [2:0] used = 0, phase = 0;
  wire frees = phase == 7 && used != 0;
  always @(posedge clk) begin
    if (push && used == 4) $fatal(1, "overrun by %0d", word);
    used <= used + push - frees;
    {credit, phase} <= {frees, phase + 3'd1};
  end
endmodule
