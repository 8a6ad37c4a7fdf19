// Avalon-MM that answers a read eight cycles late, and holds four.
module avalon_ram (
    input clk, input reset, input [7:0] bug,
    input avs_read, input avs_write, input [7:0] avs_address, input [3:0] avs_byteenable, input [31:0] avs_writedata,
    output [31:0] avs_readdata, output avs_readdatavalid, output avs_waitrequest
);
  localparam NEVER_WAITS = 20;
  wire has_room, is_owed;
  wire [31:0] word;
  reg [2:0] age;

  assign avs_waitrequest = !has_room && bug != NEVER_WAITS;
  assign avs_readdatavalid = is_owed && &age;
  faulty_storage memory (
      clk, bug, avs_write && !avs_waitrequest, avs_address, avs_writedata, avs_byteenable, avs_address, word
  );
  faulty_queue #(32) owed (clk, reset, 8'd0, avs_read, has_room, word, is_owed, avs_readdatavalid, avs_readdata);
  always @(posedge clk) age <= is_owed ? age + 1 : 0;
endmodule
