// Sound and combinational, with ports whose names a spec cannot write or could confuse.
module odd_names (
    input X, input DUT, input ones, input step, input _lead, input lead, input \a.b , input a_b, input ab, input \2nd ,
    output [3:0] sum$, output \flags[0]
);
  assign sum$ = X + DUT + ones + step + _lead + lead;
  assign \flags[0] = \a.b ^ a_b ^ ab ^ \2nd ;
endmodule
