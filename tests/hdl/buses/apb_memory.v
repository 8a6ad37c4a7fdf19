// APB4 with wait states, where an address past 4 KiB gives an error. With MINIMAL it is APB2, which has neither.
module apb_memory #(parameter WIDTH = 32) (
`ifndef MINIMAL
    input [WIDTH/8-1:0] pstrb, output pready, output pslverr,
`endif
    input pclk, input presetn,
    input psel, input penable, input pwrite, input [12:0] paddr, input [WIDTH-1:0] pwdata, output [WIDTH-1:0] prdata
);
`ifdef MINIMAL
  wire [WIDTH/8-1:0] pstrb = '1;
  wire pready = 1;
`else
  wire [15:0] noise;
  jitter stalls (pclk, !presetn, noise);
  assign pready = psel && penable && noise[15];
  assign pslverr = pready && paddr[12];
`endif
  wire writes = psel && penable && pready && pwrite && !paddr[12];
  storage #(WIDTH) memory (pclk, writes, paddr[11:0], pwdata, pstrb, paddr[11:0], prdata);
endmodule
