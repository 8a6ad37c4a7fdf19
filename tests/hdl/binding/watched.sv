// A stream with an inner link to watch, which `fault` breaks.
module watched(
  input logic clk, rst, input logic [1:0] fault,
  input logic in_valid, output logic in_ready, input logic [7:0] in_data,
  output logic out_valid, input logic out_ready, output logic [7:0] out_data
);
  localparam WOBBLES = 1, STARVES = 2;
  logic link_valid, link_ready, phase;
  logic [7:0] link_data;
  // The link is ready in every second cycle, and carries the word plus one.
  assign link_valid = in_valid, link_ready = phase && !out_valid && fault != STARVES, in_ready = link_ready;
  assign link_data = fault == WOBBLES && !link_ready ? 0 : in_data + 1;
  always_ff @(posedge clk) begin
    phase <= !phase;
    if (out_ready) out_valid <= 0;
    if (link_valid && link_ready) {out_valid, out_data} <= {1'b1, link_data};
    if (rst) {phase, out_valid} <= 0;
  end
endmodule
