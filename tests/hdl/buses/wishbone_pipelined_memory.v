// Wishbone pipelined with up to eight requests open. An address past 4 KiB gives err.
// With MINIMAL, each answer comes in the cycle that takes its request.
module wishbone_pipelined_memory #(parameter WIDTH = 32, LOW = $clog2(WIDTH / 8)) (
    input i_clk, input i_reset,
    input i_wb_cyc, input i_wb_stb, input i_wb_we, input [12-LOW:0] i_wb_addr,
    input [WIDTH-1:0] i_wb_data, input [WIDTH/8-1:0] i_wb_sel,
    output o_wb_stall, output o_wb_ack, output o_wb_err, output [WIDTH-1:0] o_wb_data
);
  wire [15:0] noise;
  jitter stalls (i_clk, i_reset, noise);

  wire has_room, answers, failed;
  wire [WIDTH-1:0] word;
  wire [12:0] address = i_wb_addr << LOW;
  wire takes = i_wb_cyc && i_wb_stb && !o_wb_stall;
  storage #(WIDTH) memory (i_clk, takes && i_wb_we && !address[12], address[11:0], i_wb_data, i_wb_sel, address[11:0], word);

`ifdef MINIMAL
  assign {has_room, answers, failed, o_wb_data} = {1'b1, takes, address[12], word};
`else
  wire is_owed;
  assign answers = is_owed && noise[13];
  // Dropping cyc forgets the open requests, so a driver that does so too early waits for ever.
  queue #(WIDTH + 1) owed (
      i_clk, i_reset || !i_wb_cyc, takes, {address[12], word}, has_room, answers, {failed, o_wb_data}, is_owed
  );
`endif
  assign o_wb_stall = !has_room || noise[15:14] == 0;
  assign o_wb_ack = answers && !failed;
  assign o_wb_err = answers && failed;
endmodule
