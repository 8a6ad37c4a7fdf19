// A FIFO of bytes on AXI-Stream, 2**DEPTH_BITS deep.
module axis_fifo #(
    parameter DEPTH_BITS = 3
) (
    input  wire       clk,
    input  wire       rst,
    input  wire       s_axis_tvalid,
    output wire       s_axis_tready,
    input  wire [7:0] s_axis_tdata,
    input  wire       s_axis_tlast,
    output wire       m_axis_tvalid,
    input  wire       m_axis_tready,
    output wire [7:0] m_axis_tdata,
    output wire       m_axis_tlast
);
  reg [8:0] beats[0:2**DEPTH_BITS-1];
  // One bit wider than an index, which tells full from empty.
  reg [DEPTH_BITS:0] head, tail;
  wire [DEPTH_BITS:0] level = tail - head;

  assign s_axis_tready = !level[DEPTH_BITS];
  assign m_axis_tvalid = level != 0;
  assign {m_axis_tlast, m_axis_tdata} = beats[head[DEPTH_BITS-1:0]];

  always @(posedge clk) begin
    if (s_axis_tvalid && s_axis_tready) begin
      beats[tail[DEPTH_BITS-1:0]] <= {s_axis_tlast, s_axis_tdata};
      tail <= tail + 1;
    end
    if (m_axis_tvalid && m_axis_tready) head <= head + 1;
    if (rst) begin
      head <= 0;
      tail <= 0;
    end
  end
endmodule
