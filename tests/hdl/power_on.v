// Registers whose clock never runs, behind each kind of asynchronous reset, and counters of the edges that they get.
module power_on (
    input            clk,
    input            rst_n,
    input            enable,
    output reg [7:0] direct,
    output reg [7:0] inverted,
    output reg [7:0] synchronised,
    output reg [7:0] never_reset = 8'h11,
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

  always @(posedge clk) rises <= rises + 8'd1;
  always @(negedge clk) if (rises != 0) falls <= falls + 8'd1;
endmodule
