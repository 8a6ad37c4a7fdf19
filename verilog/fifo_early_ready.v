// fifo.v with a bug: it is ready while it is still clearing, so a byte pushed just after reset is lost.
module fifo_early_ready (
    input        clk,
    input        rst,
    input        in_valid,
    output       in_ready,
    input  [7:0] in_data,
    output       out_valid,
    input        out_ready,
    output [7:0] out_data
);
  reg [7:0] slots[0:3];
  reg [2:0] head = 0, tail = 0;
  reg clearing = 0;

  wire [2:0] count = tail - head;

  assign in_ready  = count != 4;  // lacks `&& !clearing`
  assign out_valid = count != 0 && !clearing;
  assign out_data  = slots[head[1:0]];

  always @(posedge clk) begin
    clearing <= rst;
    if (in_valid && in_ready) begin
      slots[tail[1:0]] <= in_data;
      tail <= tail + 1;
    end
    if (out_valid && out_ready) head <= head + 1;
    if (clearing) {head, tail} <= 0;
  end
endmodule
