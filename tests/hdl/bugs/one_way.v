// Sound stream designs that lack one side of a handshake, or one direction.

module no_ready (input clk, input s_axis_tvalid, input [7:0] s_axis_tdata,
                 output reg m_axis_tvalid = 0, output reg [7:0] m_axis_tdata, input [7:0] bug);
  // With a bug, one value is changed.
  always @(posedge clk) begin
    m_axis_tvalid <= s_axis_tvalid;
    m_axis_tdata <= bug != 0 && s_axis_tdata == 8'h5a ? 0 : s_axis_tdata;
  end
endmodule

// It holds four beats, and cannot say that it is full.
module no_input_ready (input clk, input s_axis_tvalid, input [7:0] s_axis_tdata,
                       output m_axis_tvalid, input m_axis_tready, output [7:0] m_axis_tdata);
  reg [7:0] held[0:3];
  reg [2:0] head = 0, tail = 0;
  assign m_axis_tvalid = head != tail, m_axis_tdata = held[head[1:0]];
  always @(posedge clk) begin
    if (s_axis_tvalid) begin held[tail[1:0]] <= s_axis_tdata; tail <= tail + 1; end
    if (m_axis_tvalid && m_axis_tready) head <= head + 1;
  end
endmodule

// Frames of four beats, for ever. With a bug, the data moves on during a stall.
module source (input clk, output reg m_axis_tvalid = 0, input m_axis_tready,
               output reg [7:0] m_axis_tdata = 0, output m_axis_tlast, input [7:0] bug);
  assign m_axis_tlast = &m_axis_tdata[1:0];
  always @(posedge clk) begin
    m_axis_tvalid <= 1;
    if (m_axis_tvalid && (m_axis_tready || bug != 0)) m_axis_tdata <= m_axis_tdata + 1;
  end
endmodule

// Two frames of four beats, and then nothing.
module brief_source (input clk, output m_axis_tvalid, input m_axis_tready,
                     output reg [7:0] m_axis_tdata = 0, output m_axis_tlast, input [7:0] bug);
  localparam GIVES_UP_AFTER_A_STALL = 1, STOPS_IN_A_FRAME = 2;
  reg has_stalled = 0;
  assign m_axis_tlast = &m_axis_tdata[1:0];
  assign m_axis_tvalid =
    m_axis_tdata < (bug == STOPS_IN_A_FRAME ? 6 : bug == GIVES_UP_AFTER_A_STALL && has_stalled ? 4 : 8);
  always @(posedge clk)
    if (m_axis_tvalid && m_axis_tready) m_axis_tdata <= m_axis_tdata + 1;
    else if (m_axis_tdata == 2) has_stalled <= 1;
endmodule
