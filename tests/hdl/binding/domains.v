// Two ports whose names say nothing of their clocks and resets, and a third clock that belongs to no port.
// A read gives 7 once the port's reset has come and gone, plus 0x80 once the third clock has run.
module domains(
  input clk_a, clk_b, clk_core, rst_a_n, rst_b, wake,
  input one_psel, one_penable, one_pwrite, input [7:0] one_paddr, one_pwdata, output [7:0] one_prdata,
  input two_psel, two_penable, two_pwrite, input [7:0] two_paddr, two_pwdata, output [7:0] two_prdata
);
  reg [6:0] one, two;
  reg has_run;
  assign one_prdata = {has_run, one}, two_prdata = {has_run, two};
  always @(posedge clk_b) if (rst_b) one <= 7; else if (one_psel && one_penable && one_pwrite) one <= one_pwdata[6:0];
  always @(posedge clk_a) if (!rst_a_n) two <= 7; else if (two_psel && two_penable && two_pwrite) two <= two_pwdata[6:0];
  always @(posedge clk_core or negedge wake) if (!wake) has_run <= 0; else has_run <= 1;
endmodule
