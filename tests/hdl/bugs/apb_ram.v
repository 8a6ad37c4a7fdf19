// APB4 with one wait state.
module apb_ram (
    input pclk, input presetn, input [7:0] bug,
    input psel, input penable, input pwrite, input [9:0] paddr, input [31:0] pwdata, input [3:0] pstrb,
    output [31:0] prdata, output reg pready
);
  localparam IGNORES_SELECT = 20;
  wire writes = pwrite && (psel && pready || bug == IGNORES_SELECT && !psel && penable);
  faulty_storage memory (pclk, bug, writes, paddr[9:2], pwdata, pstrb, paddr[9:2], prdata);
  always @(posedge pclk) pready <= presetn && psel && penable && !pready;
endmodule
