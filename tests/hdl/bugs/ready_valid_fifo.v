// protocols/fifo.prot fits it too: like verilog/fifo.v, it is not ready in the cycle after reset.
module ready_valid_fifo (
    input clk, input rst, input [7:0] bug,
    input in_valid, output in_ready, input [7:0] in_data,
    output out_valid, input out_ready, output [7:0] out_data
);
  reg is_awake;
  wire has_room;
  assign in_ready = has_room && is_awake;
  faulty_queue entries (clk, rst, bug, in_valid && is_awake, has_room, in_data, out_valid, out_ready, out_data);
  always @(posedge clk) is_awake <= !rst;
endmodule
