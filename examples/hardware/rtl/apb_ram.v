// A RAM of 32-bit words on APB, with byte strobes. A read takes one wait state.
module apb_ram #(
    parameter ADDR_WIDTH = 10
) (
    input  wire                  pclk,
    input  wire                  presetn,
    input  wire                  psel,
    input  wire                  penable,
    input  wire                  pwrite,
    input  wire [ADDR_WIDTH-1:0] paddr,
    input  wire [          31:0] pwdata,
    input  wire [           3:0] pstrb,
    output reg  [          31:0] prdata,
    output wire                  pready
);
  reg  [          31:0] words   [0:2**(ADDR_WIDTH-2)-1];
  reg                   fetched;
  wire [ADDR_WIDTH-3:0] index = paddr[ADDR_WIDTH-1:2];
  wire                  access = psel && penable;

  assign pready = pwrite || fetched;

  integer lane;
  always @(posedge pclk) begin
    fetched <= presetn && access && !pready;
    if (access && !pready) prdata <= words[index];
    for (lane = 0; lane < 4; lane = lane + 1) begin
      if (access && pwrite && pstrb[lane]) words[index][8*lane+:8] <= pwdata[8*lane+:8];
    end
  end
endmodule
