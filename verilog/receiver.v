// A ready/valid receiver that adds up what it takes. After each byte it rests for up to three cycles.
module receiver (
    input             clk,
    input             valid,
    output            ready,
    input      [ 7:0] data,
    output reg [15:0] total = 0
);
  reg [1:0] rest = 0;

  assign ready = rest == 0;

  always @(posedge clk)
    if (valid && ready) begin
      total <= total + {8'd0, data};
      rest  <= data[1:0];
    end else if (!ready) rest <= rest - 1;
endmodule
