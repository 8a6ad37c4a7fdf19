// Wishbone classic that counts the addresses of a burst by itself.
module wishbone_ram (
    input clk, input rst, input [7:0] bug,
    input wb_cyc, input wb_stb, input wb_we, input [9:0] wb_adr, input [3:0] wb_sel,
    input [2:0] wb_cti, input [1:0] wb_bte,
    input [31:0] wb_dat_w, output [31:0] wb_dat_r, output reg wb_ack
);
  localparam NEVER_WRAPS = 20;
  reg is_in_burst;
  reg [7:0] counted;

  // The address counts bytes, which nothing but the design's behaviour shows.
  wire [7:0] address = is_in_burst ? counted : wb_adr[9:2];
  wire [7:0] moving = wb_bte == 0 || bug == NEVER_WRAPS ? 8'hff : (8'd2 << wb_bte) - 1;
  faulty_storage memory (clk, bug, wb_ack && wb_we, address, wb_dat_w, wb_sel, address, wb_dat_r);

  always @(posedge clk) begin
    wb_ack <= wb_cyc && wb_stb && !wb_ack;
    if (wb_ack) {is_in_burst, counted} <= {wb_cti == 2, address & ~moving | address + 8'd1 & moving};
    if (rst) {wb_ack, is_in_burst} <= 0;
  end
endmodule
