// Twelve cycles of a ready/valid link. Cycle k is sampled at 10k + 5 ns, and each plusarg spoils it in one way.
`timescale 1ns / 1ns
module tb;
  reg clk = 0;
  reg [7:0] cycle = 0;
  reg valid = 0, ready = 1;
  reg [7:0] data = 0;
  reg unsteady = 0, late_reset = 0;
  reg [8*16-1:0] file;

  wire rst = cycle < 2 || (late_reset && cycle == 5);
  wire rst_n = !rst;

  always #5 clk = !clk;
  always @(posedge clk) cycle <= cycle + 8'd1;

  always @* begin
    case (cycle)
      3: {valid, ready, data} = {2'b11, 8'h11};
      4: {valid, ready, data} = {2'b10, 8'h22};
      5, 6: {valid, ready, data} = {1'b1, cycle == 6, unsteady ? 8'h2f : 8'h22};
      8: {valid, ready, data} = {2'b11, 8'h33};
      9: {valid, ready, data} = {2'b10, 8'h44};
      10: {valid, ready, data} = {2'b11, unsteady ? 8'h4f : 8'h44};
      default: {valid, ready, data} = {2'b01, cycle};
    endcase
  end

  initial begin
    unsteady = $test$plusargs("unsteady") != 0;
    late_reset = $test$plusargs("late_reset") != 0;
    if ($value$plusargs("file=%s", file) != 0) $dumpfile(file);
    $dumpvars(0, tb);
    #120 $finish;
  end

`ifndef VERILATOR
  initial
    if ($test$plusargs("gap")) begin
      #52 $dumpoff;
      #20 $dumpon;
    end
`endif
endmodule
