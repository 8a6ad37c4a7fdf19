// 256 words of memory on a Wishbone classic port. It answers in the cycle after a request.
module wishbone_sram (
    input             clk,
    input             cyc,
    input             stb,
    input             we,
    input      [ 7:0] adr,
    input      [ 3:0] sel,
    input      [31:0] dat_w,
    output reg [31:0] dat_r,
    output reg        ack = 0
);
  reg [31:0] memory[0:255];

  wire is_new = cyc && stb && !ack;
  wire [31:0] mask = {{8{sel[3]}}, {8{sel[2]}}, {8{sel[1]}}, {8{sel[0]}}};

  always @(posedge clk) begin
    ack   <= is_new;
    dat_r <= memory[adr];
    if (is_new && we) memory[adr] <= memory[adr] & ~mask | dat_w & mask;
  end
endmodule
