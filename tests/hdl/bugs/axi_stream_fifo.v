module axi_stream_fifo (
    input clk, input rst, input [7:0] bug,
    input s_axis_tvalid, output s_axis_tready, input [31:0] s_axis_tdata, input [3:0] s_axis_tkeep,
    input s_axis_tlast, input [3:0] s_axis_tid, input s_axis_tuser,
    output m_axis_tvalid, input m_axis_tready, output [31:0] m_axis_tdata, output [3:0] m_axis_tkeep,
    output m_axis_tlast, output [3:0] m_axis_tid, output m_axis_tuser
);
  localparam LOSES_LAST = 20, WIDENS_KEEP = 21, STALE_ID = 22, CUTS_LONG_FRAMES = 23, LOSES_USER = 24;
  reg was_held_up;
  reg [3:0] previous_id;
  reg [5:0] beats;

  wire last = s_axis_tlast && !(bug == LOSES_LAST && was_held_up) || bug == CUTS_LONG_FRAMES && &beats;
  wire [3:0] keep = bug == WIDENS_KEEP && s_axis_tkeep == 4'h7 ? 4'hf : s_axis_tkeep;
  wire [3:0] id = bug == STALE_ID ? previous_id : s_axis_tid;
  wire user = s_axis_tuser && !(bug == LOSES_USER && last);
  faulty_queue #(42) entries (
      clk, rst, bug,
      s_axis_tvalid, s_axis_tready, {user, id, last, keep, s_axis_tdata},
      m_axis_tvalid, m_axis_tready, {m_axis_tuser, m_axis_tid, m_axis_tlast, m_axis_tkeep, m_axis_tdata}
  );

  always @(posedge clk) begin
    was_held_up <= s_axis_tvalid && !s_axis_tready;
    if (s_axis_tvalid && s_axis_tready) {previous_id, beats} <= {s_axis_tid, last ? 6'd0 : beats + 6'd1};
    if (rst) {previous_id, beats} <= 0;
  end
endmodule
