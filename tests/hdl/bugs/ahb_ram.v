// AHB-Lite with no wait states.
module ahb_ram (
    input hclk, input hresetn, input [7:0] bug,
    input hsel, input hready, input [1:0] htrans, input hwrite, input [9:0] haddr, input [2:0] hsize,
    input [31:0] hwdata, output [31:0] hrdata, output hreadyout, output hresp
);
  localparam LOW_HALF_ONLY = 20, WRITES_WHEN_IDLE = 21, IGNORES_SELECT = 22;
  reg writes;
  reg [9:0] address;
  reg [2:0] size;

  assign {hreadyout, hresp} = 2'b10;
  wire [3:0] lanes = size == 0 ? 4'd1 << address[1:0] : size != 1 ? 4'hf : address[1] && bug != LOW_HALF_ONLY ? 4'hc : 4'h3;
  faulty_storage memory (hclk, bug, writes, address[9:2], hwdata, lanes, address[9:2], hrdata);

  always @(posedge hclk) begin
    if (hready) {writes, address, size} <= {(hsel || bug == IGNORES_SELECT) && hwrite && (htrans[1] || bug == WRITES_WHEN_IDLE), haddr, hsize};
    if (!hresetn) writes <= 0;
  end
endmodule
