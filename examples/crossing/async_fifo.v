// A FIFO of eight bytes on AXI-Stream, between two clocks. Each side sees the other's count in Gray code.
module async_fifo (
    input s_clk, input s_rst,
    input s_axis_tvalid, output s_axis_tready, input [7:0] s_axis_tdata, input s_axis_tlast,

    input m_clk, input m_rst,
    output m_axis_tvalid, input m_axis_tready, output [7:0] m_axis_tdata, output m_axis_tlast
);
  function automatic [3:0] gray(input [3:0] count);
    gray = count ^ count >> 1;
  endfunction

  reg [8:0] beats[0:7];
  // The counts are one bit wider than an index, which tells full from empty.
  reg [3:0] pushed, pushed_gray, pushed_crossing, pushed_seen;
  reg [3:0] popped, popped_gray, popped_crossing, popped_seen;

  assign s_axis_tready = pushed_gray != (popped_seen ^ 4'b1100);
  assign m_axis_tvalid = popped_gray != pushed_seen;
  assign {m_axis_tlast, m_axis_tdata} = beats[popped[2:0]];

  always @(posedge s_clk) begin
    {popped_seen, popped_crossing} <= {popped_crossing, popped_gray};
    if (s_axis_tvalid && s_axis_tready) begin
      beats[pushed[2:0]] <= {s_axis_tlast, s_axis_tdata};
      {pushed, pushed_gray} <= {pushed + 4'd1, gray(pushed + 4'd1)};
    end
    if (s_rst) {pushed, pushed_gray, popped_crossing, popped_seen} <= 0;
  end

  always @(posedge m_clk) begin
    {pushed_seen, pushed_crossing} <= {pushed_crossing, pushed_gray};
    if (m_axis_tvalid && m_axis_tready) {popped, popped_gray} <= {popped + 4'd1, gray(popped + 4'd1)};
    if (m_rst) {popped, popped_gray, pushed_crossing, pushed_seen} <= 0;
  end
endmodule
