// Avalon-MM with a combinational waitrequest and up to eight reads open. With MINIMAL, reads are not pipelined.
module avalon_memory #(parameter WIDTH = 32, LOW = $clog2(WIDTH / 8)) (
`ifndef MINIMAL
    output avs_readdatavalid,
`endif
    input clk, input reset,
    input avs_read, input avs_write, input [11-LOW:0] avs_address, input [WIDTH/8-1:0] avs_byteenable,
    input [WIDTH-1:0] avs_writedata, output [WIDTH-1:0] avs_readdata, output avs_waitrequest
);
  wire [15:0] noise;
  jitter stalls (clk, reset, noise);

  wire has_room;
  wire [WIDTH-1:0] word;
  wire [11:0] address = avs_address << LOW;
  assign avs_waitrequest = (avs_read || avs_write) && (!has_room || noise[15:14] == 0);
  storage #(WIDTH) memory (clk, avs_write && !avs_waitrequest, address, avs_writedata, avs_byteenable, address, word);

`ifdef MINIMAL
  assign {has_room, avs_readdata} = {1'b1, word};
`else
  wire is_owed;
  assign avs_readdatavalid = is_owed && noise[13];
  queue #(WIDTH) owed (clk, reset, avs_read && !avs_waitrequest, word, has_room, avs_readdatavalid, avs_readdata, is_owed);
`endif
endmodule
