// AHB-Lite with wait states. An address past 4 KiB gives the two-cycle error.
module ahb_memory #(parameter WIDTH = 32) (
    input hclk, input hresetn,
    input hsel, input hready, input [1:0] htrans, input hwrite, input [12:0] haddr, input [2:0] hsize, hburst,
    input [WIDTH-1:0] hwdata, output [WIDTH-1:0] hrdata, output hreadyout, output hresp
);
  wire [15:0] noise;
  jitter stalls (hclk, !hresetn, noise);

  reg is_active, is_write, is_ending_error;
  reg [12:0] address;
  reg [2:0] size;

  assign hresp = is_active && address[12] && (noise[15] || is_ending_error);
  assign hreadyout = !is_active || (address[12] ? is_ending_error : noise[15]);

  wire [WIDTH/8-1:0] lanes = (64'd1 << (1 << size)) - 1 << address % (WIDTH / 8);
  wire writes = is_active && is_write && hreadyout && !hresp;
  storage #(WIDTH) memory (hclk, writes, address[11:0], hwdata, lanes, address[11:0], hrdata);

  always @(posedge hclk) begin
    is_ending_error <= hresp && !hreadyout;
    if (hready) {is_active, is_write, address, size} <= {hsel && htrans[1], hwrite, haddr, hsize};
    if (!hresetn) is_active <= 0;
  end
endmodule
