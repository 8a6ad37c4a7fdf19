// A combinational adder: no clock, and the sum is there in the same cycle.
module adder (
    input  [31:0] a,
    input  [31:0] b,
    output [31:0] s
);
  assign s = a + b;
endmodule
