// An AXI-Lite register that answers a write in the cycle of its handshake.
// Address 4 reads a counter that runs on during a stall, and a read of address 8 is never answered.
module hasty (
  input clk,
  input awvalid, output awready, input [7:0] awaddr,
  input wvalid, output wready, input [31:0] wdata,
  output reg bvalid = 0, input bready,
  input arvalid, output arready, input [7:0] araddr,
  output reg rvalid = 0, input rready, output [31:0] rdata
);
  reg takes = 0, counts = 0;
  reg [31:0] stored = 0, cycle = 0;
  assign {awready, wready, arready} = {takes, takes, !rvalid};
  assign rdata = counts ? cycle : stored;
  always @(posedge clk) begin
    cycle <= cycle + 1;
    takes <= 0;
    if (bready) bvalid <= 0;
    if (rready) rvalid <= 0;
    if (awvalid && wvalid && !takes && !bvalid) {takes, bvalid, stored} <= {2'b11, wdata};
    if (arvalid && arready) {rvalid, counts} <= {araddr != 8, araddr == 4};
  end
endmodule
