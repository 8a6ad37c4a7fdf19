// Two registers on a Wishbone port whose eight address bits count bytes. The first is read-only.
module scratch (
    input clk, rst, wb_cyc, wb_stb, wb_we, input [7:0] wb_adr, input [31:0] wb_dat_w,
    output reg [31:0] wb_dat_r, output reg wb_ack
);
  reg [31:0] stored;
  always @(posedge clk) begin
    wb_ack   <= !rst && wb_cyc && wb_stb && !wb_ack;
    wb_dat_r <= wb_adr == 4 ? stored : 32'h1234;
    if (wb_cyc && wb_stb && wb_we && wb_adr == 4) stored <= wb_dat_w;
    if (rst) stored <= 0;
  end
endmodule
