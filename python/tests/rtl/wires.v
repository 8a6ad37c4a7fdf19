// For each bus, wires from a driven port s_BUS to an answered port m_BUS. APB and AHB have no strobes.
`define PINS \
  `OUT(axi_awvalid, 1) `OUT(axi_awaddr, 16) `OUT(axi_awlen, 8) `OUT(axi_awid, 2) `OUT(axi_awsize, 3) \
  `OUT(axi_awburst, 2) `OUT(axi_wvalid, 1) `OUT(axi_wdata, 128) `OUT(axi_wstrb, 16) `OUT(axi_wlast, 1) \
  `OUT(axi_bready, 1) `OUT(axi_arvalid, 1) `OUT(axi_araddr, 16) `OUT(axi_arlen, 8) `OUT(axi_arid, 2) \
  `OUT(axi_arsize, 3) `OUT(axi_arburst, 2) `OUT(axi_rready, 1) `BACK(axi_awready, 1) `BACK(axi_wready, 1) \
  `BACK(axi_bvalid, 1) `BACK(axi_bid, 2) `BACK(axi_bresp, 2) `BACK(axi_arready, 1) `BACK(axi_rvalid, 1) \
  `BACK(axi_rid, 2) `BACK(axi_rdata, 128) `BACK(axi_rresp, 2) `BACK(axi_rlast, 1) \
  `OUT(axil_awvalid, 1) `OUT(axil_awaddr, 16) `OUT(axil_wvalid, 1) `OUT(axil_wdata, 32) \
  `OUT(axil_wstrb, 4) `OUT(axil_bready, 1) `OUT(axil_arvalid, 1) `OUT(axil_araddr, 16) \
  `OUT(axil_rready, 1) `BACK(axil_awready, 1) `BACK(axil_wready, 1) `BACK(axil_bvalid, 1) \
  `BACK(axil_bresp, 2) `BACK(axil_arready, 1) `BACK(axil_rvalid, 1) `BACK(axil_rdata, 32) \
  `BACK(axil_rresp, 2) \
  `OUT(apb_psel, 1) `OUT(apb_penable, 1) `OUT(apb_pwrite, 1) `OUT(apb_paddr, 16) `OUT(apb_pwdata, 32) \
  `BACK(apb_prdata, 32) `BACK(apb_pready, 1) `BACK(apb_pslverr, 1) \
  `OUT(ahb_htrans, 2) `OUT(ahb_haddr, 16) `OUT(ahb_hwrite, 1) `OUT(ahb_hwdata, 32) `OUT(ahb_hsize, 3) \
  `BACK(ahb_hrdata, 32) `BACK(ahb_hready, 1) `BACK(ahb_hresp, 1) \
  `OUT(wb_cyc, 1) `OUT(wb_stb, 1) `OUT(wb_we, 1) `OUT(wb_adr, 14) `OUT(wb_dat_w, 32) `OUT(wb_sel, 4) \
  `OUT(wb_cti, 3) `OUT(wb_bte, 2) `BACK(wb_dat_r, 32) `BACK(wb_ack, 1) `BACK(wb_err, 1) \
  `OUT(avalon_read, 1) `OUT(avalon_write, 1) `OUT(avalon_address, 14) `OUT(avalon_writedata, 32) \
  `OUT(avalon_byteenable, 4) `BACK(avalon_waitrequest, 1) `BACK(avalon_readdata, 32) \
  `BACK(avalon_readdatavalid, 1) `BACK(avalon_writeresponsevalid, 1) `BACK(avalon_response, 2)

`define OUT(pin, width) input [width-1:0] s_``pin, output [width-1:0] m_``pin,
`define BACK(pin, width) output [width-1:0] s_``pin, input [width-1:0] m_``pin,
module wires (`PINS input clk, input rst);
  `undef OUT
  `undef BACK
  `define OUT(pin, width) assign m_``pin = s_``pin;
  `define BACK(pin, width) assign s_``pin = m_``pin;
  `PINS
endmodule
