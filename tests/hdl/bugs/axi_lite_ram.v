// AXI-Lite that takes the address and the data of a write apart.
module axi_lite_ram (
    input clk, input rst, input [7:0] bug,
    input awvalid, output awready, input [9:0] awaddr,
    input wvalid, output wready, input [31:0] wdata, input [3:0] wstrb,
    output reg bvalid, input bready,
    input arvalid, output arready, input [9:0] araddr,
    output reg rvalid, input rready, output [31:0] rdata
);
  localparam LOSES_EARLY_DATA = 20, UNLATCHED_READ = 21, MERGES_RESPONSES = 22, SHARED_ADDRESS = 23;
  reg has_address, has_data;
  reg [7:0] address;
  reg [31:0] data, held;
  reg [3:0] strobes;
  wire [31:0] word;

  assign {awready, wready, arready} = ~{has_address, has_data, rvalid};
  assign rdata = bug == UNLATCHED_READ ? word : held;
  wire writes = has_address && has_data && (!bvalid || bug == MERGES_RESPONSES);
  wire [7:0] read_address = bug == SHARED_ADDRESS && writes ? address : araddr[9:2];
  faulty_storage memory (clk, bug, writes, address, data, strobes, read_address, word);

  always @(posedge clk) begin
    if (bready) bvalid <= 0;
    if (rready) rvalid <= 0;
    if (awvalid && awready) {has_address, address} <= {1'b1, awaddr[9:2]};
    if (wvalid && wready) {has_data, data, strobes} <= {1'b1, wdata, wstrb};
    if (bug == LOSES_EARLY_DATA && has_data && !has_address) data <= wdata;
    if (writes) {has_address, has_data, bvalid} <= 3'b001;
    if (arvalid && arready) {rvalid, held} <= {1'b1, word};
    if (rst) {has_address, has_data, bvalid, rvalid} <= 0;
  end
endmodule
