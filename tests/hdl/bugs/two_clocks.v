// Sound: a stream that crosses from one clock to another, a word at a time.
module two_clocks (
    input in_clk, input out_clk, input rst_n, input invert,
    input in_valid, output in_ready, input [7:0] in_data,
    output out_valid, input out_ready, output reg [7:0] out_data
);
  reg sent, taken;
  reg [1:0] sent_seen, taken_seen;
  assign in_ready = sent == taken_seen[1];
  assign out_valid = taken != sent_seen[1];

  always @(posedge in_clk) begin
    taken_seen <= {taken_seen[0], taken};
    if (in_valid && in_ready) {sent, out_data} <= {!sent, invert ? ~in_data : in_data};
    if (!rst_n) {sent, taken_seen} <= 0;
  end
  always @(posedge out_clk) begin
    sent_seen <= {sent_seen[0], sent};
    if (out_valid && out_ready) taken <= !taken;
    if (!rst_n) {taken, sent_seen} <= 0;
  end
endmodule
