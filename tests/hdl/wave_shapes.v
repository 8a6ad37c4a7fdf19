// Signals of many shapes, each a known function of the number of clock edges so far.
`timescale 1ns / 1ps

module wave_leaf (input wire clk, input wire [7:0] d, output reg [7:0] q);
  always @(posedge clk) q <= d;
endmodule

module wave_shapes;
  parameter CYCLES = 300;

  reg clk;
  reg [31:0] count = 0;
  reg [63:0] noise = 1;
  wire [0:7] ascending = count[7:0];
  wire [199:0] wide = {count[7:0], noise, ~noise, 32'd0, count};
  wire [3:0] floating = count[0] ? 4'b1xz0 : 4'bzzzz;
  wire \odd.name[1] = count[1];
  wire [7:0] late;
  reg [7:0] mem[2:3];
  real ratio = 0.5;
  event tick;

  wave_leaf leaf (.clk(clk), .d(count[7:0]), .q(late));

  always @(posedge clk) begin
    count <= count + 1;
    noise <= noise * 64'd6364136223846793005 + 1;
    mem[3] <= count[7:0];
    ratio <= ratio + 1;
    ->tick;
  end

  reg [8*256:1] file;
  initial begin
    if ($value$plusargs("file=%s", file)) $dumpfile(file);
    $dumpvars(0, wave_shapes);
    $dumpvars(0, mem[3]);
    #2 clk = 0;
    #3 repeat (CYCLES) begin
      clk = 1;
      #5 clk = 0;
      #5;
    end
    $finish;
  end

  initial if ($test$plusargs("gap")) begin
    #102 $dumpoff;
    #100 $dumpon;
  end
endmodule
