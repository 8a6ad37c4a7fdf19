// One design for every driven case in tests/cases, so that it compiles once. Each case binds the ports it needs.
module language (
    input clk,
    input [7:0] a,
    input [7:0] b,
    input select,
    input clear,
    input [1:0] address,
    input stop,
    output [7:0] sum,
    output [7:0] same_sum,
    output [7:0] picked,
    output reg [7:0] from_a,
    output reg [7:0] from_b,
    output reg [7:0] stored,
    output reg [7:0] cleared,
    output reg [7:0] count,
    output [7:0] word,
    output [7:0] preset,
    output ready
);
  reg [7:0] memory[0:3];
  reg [7:0] initialised = 8'h5a;

  assign sum = a + b;
  assign same_sum = sum;
  assign picked = select ? a : b;
  assign word = memory[address];
  assign preset = initialised;
  assign ready = count[1:0] == 2'd3;

  always @* begin
    from_a = ~a;
    from_b = ~b;
  end

  always @(posedge clk) begin
    stored <= a;
    count <= count + 8'd1;
    initialised <= initialised + 8'd1;
    if (select) memory[address] <= a;
    if (stop) $finish;
  end

  always @(posedge clk or posedge clear)
    if (clear) cleared <= 8'd0;
    else cleared <= a;
endmodule
