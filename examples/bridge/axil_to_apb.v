// A bridge from AXI4-Lite to APB, with one transfer under way at a time.
module axil_to_apb (
    input clk, input rst,

    input s_axil_awvalid, output s_axil_awready, input [11:0] s_axil_awaddr,
    input s_axil_wvalid, output s_axil_wready, input [31:0] s_axil_wdata, input [3:0] s_axil_wstrb,
    output reg s_axil_bvalid, input s_axil_bready, output [1:0] s_axil_bresp,
    input s_axil_arvalid, output s_axil_arready, input [11:0] s_axil_araddr,
    output reg s_axil_rvalid, input s_axil_rready, output reg [31:0] s_axil_rdata, output [1:0] s_axil_rresp,

    output reg m_apb_psel, m_apb_penable, m_apb_pwrite,
    output reg [11:0] m_apb_paddr, output reg [31:0] m_apb_pwdata, output reg [3:0] m_apb_pstrb,
    input m_apb_pready, input m_apb_pslverr, input [31:0] m_apb_prdata
);
  reg failed;
  wire is_idle = !m_apb_psel && !s_axil_bvalid && !s_axil_rvalid;
  // Reads and writes take turns while both wait.
  wire writes = is_idle && s_axil_awvalid && s_axil_wvalid && !(s_axil_arvalid && m_apb_pwrite);
  wire reads = is_idle && s_axil_arvalid && !writes;

  assign {s_axil_awready, s_axil_wready, s_axil_arready} = {writes, writes, reads};
  assign {s_axil_bresp, s_axil_rresp} = {2{failed, 1'b0}};

  always @(posedge clk) begin
    if (s_axil_bready) s_axil_bvalid <= 0;
    if (s_axil_rready) s_axil_rvalid <= 0;
    if (writes || reads) begin
      {m_apb_psel, m_apb_pwrite} <= {1'b1, writes};
      m_apb_paddr <= writes ? s_axil_awaddr : s_axil_araddr;
      {m_apb_pwdata, m_apb_pstrb} <= writes ? {s_axil_wdata, s_axil_wstrb} : 0;
    end
    if (m_apb_psel) m_apb_penable <= 1;
    if (m_apb_penable && m_apb_pready) begin
      {m_apb_psel, m_apb_penable} <= 0;
      {s_axil_bvalid, s_axil_rvalid} <= {m_apb_pwrite, !m_apb_pwrite};
      {s_axil_rdata, failed} <= {m_apb_prdata, m_apb_pslverr};
    end
    if (rst) {m_apb_psel, m_apb_penable, s_axil_bvalid, s_axil_rvalid} <= 0;
  end
endmodule
