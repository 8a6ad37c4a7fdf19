// An AXI-Stream FIFO.
module fifo #(
    parameter WIDTH = 8,
    parameter DEPTH = 4
) (
    input clk,
    input rst,
    output reg [7:0] level,
    input s_axis_tvalid, output s_axis_tready,
    input [WIDTH-1:0] s_axis_tdata, input [WIDTH/8-1:0] s_axis_tkeep, input s_axis_tlast,
    output m_axis_tvalid, input m_axis_tready,
    output [WIDTH-1:0] m_axis_tdata, output [WIDTH/8-1:0] m_axis_tkeep, output m_axis_tlast
);
  reg [WIDTH+WIDTH/8:0] slots[0:DEPTH-1];
  reg [$clog2(DEPTH)-1:0] head, tail;
  wire pushes = s_axis_tvalid && s_axis_tready, pops = m_axis_tvalid && m_axis_tready;

  assign s_axis_tready = level != DEPTH;
  assign m_axis_tvalid = level != 0;
  assign {m_axis_tlast, m_axis_tkeep, m_axis_tdata} = slots[head];

  always @(posedge clk) begin
    if (pushes) slots[tail] <= {s_axis_tlast, s_axis_tkeep, s_axis_tdata};
    if (pushes) tail <= tail + 1;
    if (pops) head <= head + 1;
    level <= level + 8'(pushes) - 8'(pops);
    if (rst) {head, tail, level} <= 0;
  end
endmodule
