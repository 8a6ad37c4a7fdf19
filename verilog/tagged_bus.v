// Answers each key with its inverse, looking at one tag in each cycle. It stops if a tag is used while it is open.
module tagged_bus (
  input clk,
  input ask_valid, output ask_ready, input [1:0] ask_tag, input [7:0] ask_key,
  output tell_valid, output [1:0] tell_tag, output [7:0] tell_value
);
  reg [3:0] open = 0;
  reg [2:0] turn = 0;
  reg [7:0] keys [4];
  assign ask_ready = turn != 2;
  assign {tell_valid, tell_tag, tell_value} = {turn[2] && open[turn[1:0]], turn[1:0], ~keys[turn[1:0]]};
  always @(posedge clk) begin
    turn <= turn + 1;
    if (tell_valid) open[tell_tag] <= 0;
    if (ask_valid && ask_ready) begin
      if (open[ask_tag]) $fatal(1, "tag %0d is open", ask_tag);
      {open[ask_tag], keys[ask_tag]} <= {1'b1, ask_key};
    end
  end
endmodule
