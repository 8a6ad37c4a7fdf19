// What the test designs are made of.

// Bits that look random, to stall by.
module jitter (input clk, input rst, output reg [15:0] noise);
  always @(posedge clk) noise <= rst ? 16'hace1 : noise * 16'd25173 + 16'd13849 ^ noise >> 7;
endmodule

// 4 KiB, addressed by byte. A read is combinational and gives the whole word.
module storage #(parameter WIDTH = 32) (
    input clk,
    input write, input [11:0] write_address, input [WIDTH-1:0] write_data, input [WIDTH/8-1:0] strobes,
    input [11:0] read_address, output [WIDTH-1:0] read_data
);
  localparam LOW = $clog2(WIDTH / 8);
  reg [WIDTH-1:0] words[0:(4096 >> LOW) - 1];
  wire [WIDTH-1:0] mask;
  for (genvar lane = 0; lane < WIDTH / 8; lane = lane + 1) assign mask[8*lane+:8] = {8{strobes[lane]}};

  assign read_data = words[read_address[11:LOW]];
  always @(posedge clk)
    if (write) words[write_address[11:LOW]] <= words[write_address[11:LOW]] & ~mask | write_data & mask;
endmodule

module queue #(parameter WIDTH = 1) (
    input clk, input rst,
    input push, input [WIDTH-1:0] back, output has_room,
    input pop, output [WIDTH-1:0] front, output has_items
);
  reg [WIDTH-1:0] items[0:7];
  reg [3:0] head, tail;
  assign has_room = tail != (head ^ 4'd8);
  assign has_items = tail != head;
  assign front = items[head[2:0]];
  always @(posedge clk) begin
    if (push) items[tail[2:0]] <= back;
    tail <= rst ? 0 : tail + push;
    head <= rst ? 0 : head + pop;
  end
endmodule

// One ready/valid stage. Ready always passes straight through, and so do valid and data unless REGISTERED.
module stage #(parameter WIDTH = 1, REGISTERED = 0) (
    input clk, input rst,
    input offered, output takes, input [WIDTH-1:0] incoming,
    output offers, input taken, output [WIDTH-1:0] outgoing
);
  reg is_full;
  reg [WIDTH-1:0] held;
  assign takes = taken || REGISTERED && !is_full;
  assign offers = REGISTERED ? is_full : offered;
  assign outgoing = REGISTERED ? held : incoming;
  always @(posedge clk) if (rst || takes) {is_full, held} <= {offered && !rst, incoming};
endmodule
