// Takes arguments of several widths, and answers each `go` with three beats.
module tally (input clk, input go, input check, input [31:0] a, input [31:0] b, input [127:0] wide,
              output ok, output valid, output last);
  reg [2:0] count = 0;
  reg [1:0] left = 0;
  // It fails a `check` after 5 calls, 13, 21 and so on.
  assign ok = count != 5 || !check;
  assign valid = left != 0, last = left == 1;
  always @(posedge clk) begin
    if (go) count <= count + 1;
    left <= go ? 3 : left - {1'b0, valid};
  end
endmodule
