// Ports without the optional pins that some calls need: streams with no tlast, and Wishbone with no cti.
module bare_ports (
    input clk,
    input s_axis_tvalid, output s_axis_tready, input [7:0] s_axis_tdata,
    output m_axis_tvalid, input m_axis_tready, output [7:0] m_axis_tdata,
    input wb_cyc, input wb_stb, input wb_we, input [7:0] wb_adr, input [7:0] wb_dat_w,
    output [7:0] wb_dat_r, output wb_ack
);
  assign {m_axis_tvalid, m_axis_tdata, s_axis_tready} = {s_axis_tvalid, s_axis_tdata, m_axis_tready};
  assign {wb_ack, wb_dat_r} = {wb_cyc && wb_stb, wb_adr};
endmodule
