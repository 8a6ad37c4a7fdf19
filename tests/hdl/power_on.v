// Registers whose clock never runs, behind each kind of asynchronous reset, and counters of the edges that they get.
module power_on (
    input            clk,
    input            rst_n,
    input            enable,
    output reg [7:0] direct,
    output reg [7:0] inverted,
    output reg [7:0] synchronised,
    output reg [7:0] never_reset = 8'h11,
    output     [7:0] inner,
    output     [7:0] divided,
    output reg [7:0] rises = 0,
    output reg [7:0] falls = 0
);
  wire stopped = clk & enable;
  wire rst = !rst_n;
  wire inactive = rst & enable;
  reg [1:0] stage;
  wire late_rst_n = stage[1];

  always @(posedge clk or negedge rst_n)
    if (!rst_n) stage <= 0;
    else stage <= {stage[0], 1'b1};

  always @(posedge stopped or negedge rst_n)
    if (!rst_n) direct <= 8'ha1;
    else direct <= 0;

  always @(posedge stopped or posedge rst)
    if (rst) inverted <= 8'hb2;
    else inverted <= 0;

  always @(posedge stopped or negedge late_rst_n)
    if (!late_rst_n) synchronised <= 8'hc3;
    else synchronised <= 0;

  always @(posedge stopped or posedge inactive)
    if (inactive) never_reset <= 8'hd4;
    else never_reset <= 0;

  // The reset also gates the clock here, and both reach the instance as expressions.
  power_on_register register (.clk(stopped & rst_n), .rst(!stage[0]), .q(inner));
  power_on_divider divider (.clk(clk), .count(divided));

  always @(posedge clk) rises <= rises + 8'd1;
  always @(negedge clk) if (rises != 0) falls <= falls + 8'd1;
endmodule

module power_on_register (input clk, input rst, output reg [7:0] q);
  /*verilator no_inline_module*/
  always @(posedge clk or posedge rst)
    if (rst) q <= 8'he5;
    else q <= 0;
endmodule

// Its clocks start at their active levels, and one has the name of a reset elsewhere.
module power_on_divider (input clk, output [7:0] count);
  reg [1:0] stage = 0;
  reg high = 1;
  reg [3:0] falls = 0, rises = 0;
  assign count = {falls, rises};

  always @(posedge clk) {stage, high} <= {stage + 2'd1, !high};
  always @(negedge stage[1]) falls <= falls + 4'd1;
  always @(posedge high) rises <= rises + 4'd1;
endmodule
