// Passes `way` to C code at each edge. Way 100 acts only in the final block.
module reckless (
    input       clk,
    input [7:0] way
);
  import "DPI-C" function void act(input int way);

  reg is_doomed = 0;

  always @(posedge clk) begin
    if (way == 100) is_doomed <= 1;
    act(int'(way));
  end

  final if (is_doomed) act(1);
endmodule
