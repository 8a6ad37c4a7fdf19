// The link as an on-chip analyser records it: no clock, and no timestamp where nothing changes.
`timescale 1ns / 1ns
module tb;
  reg valid = 0, ready = 0;
  reg [7:0] data = 0;

  initial begin
    $dumpfile("wave.vcd");
    $dumpvars(0, tb);
    #20 {valid, ready, data} = {2'b10, 8'h11};
    #30 ready = 1;
    #10 data = 8'h22;
    #20 valid = 0;
    #10 $finish;
  end
endmodule
