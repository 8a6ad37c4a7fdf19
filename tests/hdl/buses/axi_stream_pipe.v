// An AXI-Stream stage with every side-band pin.
module axi_stream_pipe #(parameter WIDTH = 32, REGISTERED = 0) (
    input clk, input rst,
    input s_axis_tvalid, output s_axis_tready, input [WIDTH-1:0] s_axis_tdata, input s_axis_tlast,
    input [WIDTH/8-1:0] s_axis_tkeep, s_axis_tstrb, input [2:0] s_axis_tuser, s_axis_tid, s_axis_tdest,
    output m_axis_tvalid, input m_axis_tready, output [WIDTH-1:0] m_axis_tdata, output m_axis_tlast,
    output [WIDTH/8-1:0] m_axis_tkeep, m_axis_tstrb, output [2:0] m_axis_tuser, m_axis_tid, m_axis_tdest
);
  stage #(WIDTH + WIDTH / 4 + 10, REGISTERED) only (
      clk, rst,
      s_axis_tvalid, s_axis_tready,
      {s_axis_tdata, s_axis_tlast, s_axis_tkeep, s_axis_tstrb, s_axis_tuser, s_axis_tid, s_axis_tdest},
      m_axis_tvalid, m_axis_tready,
      {m_axis_tdata, m_axis_tlast, m_axis_tkeep, m_axis_tstrb, m_axis_tuser, m_axis_tid, m_axis_tdest}
  );
endmodule
