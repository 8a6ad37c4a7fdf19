// Every ready is combinational, and depends on another channel. An address past 4 KiB gives SLVERR.
module axi_lite_memory #(parameter WIDTH = 32) (
    input clk, input rst,
    input awvalid, output awready, input [12:0] awaddr,
    input wvalid, output wready, input [WIDTH-1:0] wdata, input [WIDTH/8-1:0] wstrb,
    output reg bvalid, input bready, output reg [1:0] bresp,
    input arvalid, output arready, input [12:0] araddr,
    output reg rvalid, input rready, output reg [WIDTH-1:0] rdata, output reg [1:0] rresp
);
  wire [15:0] noise;
  wire [WIDTH-1:0] word;
  jitter stalls (clk, rst, noise);
  storage #(WIDTH) memory (clk, awready && !awaddr[12], awaddr[11:0], wdata, wstrb, araddr[11:0], word);

  assign awready = awvalid && wvalid && (!bvalid || bready) && noise[15];
  assign wready = awready;
  assign arready = (!rvalid || rready) && noise[14];

  always @(posedge clk) begin
    if (bready) bvalid <= 0;
    if (rready) rvalid <= 0;
    if (awready) {bvalid, bresp} <= {1'b1, awaddr[12], 1'b0};
    if (arvalid && arready) {rvalid, rresp, rdata} <= {1'b1, araddr[12], 1'b0, word};
    if (rst) {bvalid, rvalid} <= 0;
  end
endmodule
