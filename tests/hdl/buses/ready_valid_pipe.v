module ready_valid_pipe #(parameter WIDTH = 32, REGISTERED = 0) (
    input clk, input rst,
    input sink_valid, output sink_ready, input [WIDTH-1:0] sink_data,
    output source_valid, input source_ready, output [WIDTH-1:0] source_data
);
  stage #(WIDTH, REGISTERED) only (clk, rst, sink_valid, sink_ready, sink_data, source_valid, source_ready, source_data);
endmodule
