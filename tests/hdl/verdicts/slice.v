// A register slice that widens tuser, on a clock that is not named like one.
// Bug 1 lets nothing out, bug 2 loses tuser, and bug 3 loses tlast as well.
module slice #(parameter LANES = 1) (
    input clk, tck, rst, input [1:0] bug, output reg blink,
    input s_tvalid, output s_tready, input [7:0] s_tdata, input s_tlast, input [3:0] s_tuser,
    output reg m_tvalid, input m_tready, output reg [7:0] m_tdata, output reg m_tlast, output reg [7:0] m_tuser
);
  if (LANES != 1) begin : refusal
    $fatal(1, "there is one lane");
  end
  always @(posedge clk) blink <= !blink;
  assign s_tready = !m_tvalid || m_tready;
  always @(posedge tck) begin
    if (s_tready) begin
      {m_tvalid, m_tdata, m_tlast} <= {s_tvalid && bug != 1, s_tdata, s_tlast && bug != 3};
      m_tuser <= bug[1] ? 8'b0 : {4'b0, s_tuser};
    end
    if (rst) m_tvalid <= 0;
  end
endmodule
