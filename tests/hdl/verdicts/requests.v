// Makes one exclusive write on `m`, of 0x55 to 0x10.
// On `s` it takes two reads, and answers each within two cycles of its request or of the answer before it.
module requests (
    input clk, rst,
    output reg m_awvalid, input m_awready, output [31:0] m_awaddr, output [7:0] m_awlen, output [2:0] m_awsize,
    output [1:0] m_awburst, output m_awlock, m_awid,
    output reg m_wvalid, input m_wready, output [31:0] m_wdata, output m_wlast,
    input m_bvalid, output m_bready, input [1:0] m_bresp, input m_bid,
    input s_arvalid, output s_arready, input [31:0] s_araddr, output reg s_rvalid, input s_rready, output [31:0] s_rdata
);
  reg [2:0] age;
  reg [1:0] reads;
  assign {m_awaddr, m_awlen, m_awsize, m_awburst, m_awlock, m_awid} = {32'h10, 8'd0, 3'd2, 2'd1, 2'b10};
  assign {m_wdata, m_wlast, m_bready} = {32'h55, 2'b11};
  assign {s_arready, s_rdata} = {reads < 2, 32'b0};
  always @(posedge clk) begin
    age <= age + (age != 7);
    if (m_awready) m_awvalid <= 0;
    if (m_wready) m_wvalid <= 0;
    if (age == 4) {m_awvalid, m_wvalid} <= 2'b11;
    reads <= reads + (s_arvalid && s_arready) - (s_rvalid && s_rready);
    s_rvalid <= s_rvalid ? !s_rready : reads != 0;
    if (rst) {age, reads, m_awvalid, m_wvalid, s_rvalid} <= 0;
  end
endmodule
