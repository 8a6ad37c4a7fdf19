// A SystemVerilog interface and packed types, as Verilator dumps them.
`timescale 1ns / 1ps

interface wave_stream;
  logic valid;
  logic [3:0][7:0] data;
endinterface

module wave_interface;
  parameter int CYCLES = 50;

  logic clk = 0;
  logic [31:0] count = 0;
  logic [7:0] mem[2];
  wave_stream stream ();

  assign stream.valid = count[0];
  assign stream.data = ~count;
  assign mem[0] = 0;
  assign mem[1] = count[7:0];

  always #5 clk = !clk;
  always @(posedge clk) count <= count + 1;

  string file;
  initial begin
    if ($value$plusargs("file=%s", file)) $dumpfile(file);
    $dumpvars;
    #(10 * CYCLES + 1) $finish;
  end
endmodule
