// Bit 11 of the address picks one of two APB subordinates.
// Bug 1 sends 0xab0 to 0xabf to the wrong one, and bug 2 refuses some writes by their data.
module decoder (
    input clk, rst, input [1:0] bug,
    input s_psel, s_penable, s_pwrite, input [11:0] s_paddr, input [31:0] s_pwdata,
    output s_pready, s_pslverr, output [31:0] s_prdata,
    output a_psel, a_penable, a_pwrite, output [11:0] a_paddr, output [31:0] a_pwdata,
    input a_pready, input [31:0] a_prdata,
    output b_psel, b_penable, b_pwrite, output [11:0] b_paddr, output [31:0] b_pwdata,
    input b_pready, input [31:0] b_prdata
);
  wire to_b = s_paddr[11] && !(bug == 1 && s_paddr[11:4] == 8'hab);
  wire refuses = bug == 2 && s_pwrite && s_pwdata[3:0] == 9 && s_pwdata[31:28] != 15;
  assign {a_psel, a_penable} = to_b || refuses ? 2'b0 : {s_psel, s_penable};
  assign {b_psel, b_penable} = !to_b || refuses ? 2'b0 : {s_psel, s_penable};
  assign {a_pwrite, a_paddr, a_pwdata} = {s_pwrite, s_paddr, s_pwdata};
  assign {b_pwrite, b_paddr, b_pwdata} = {s_pwrite, s_paddr, s_pwdata};
  assign {s_pready, s_prdata} = refuses ? {1'b1, 32'b0} : to_b ? {b_pready, b_prdata} : {a_pready, a_prdata};
  assign s_pslverr = refuses && s_psel && s_penable;
endmodule
