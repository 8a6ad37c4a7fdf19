// An AXI4 memory that uses its freedom: it takes data before the address, holds many requests, answers its four IDs
// in any order, and interleaves their reads. An address past 4 KiB gives SLVERR.
module axi_memory #(parameter WIDTH = 32) (
    input clk, input rst,
    input awvalid, output awready, input [1:0] awid,
    input [12:0] awaddr, input [7:0] awlen, input [2:0] awsize, input [1:0] awburst,
    input wvalid, output wready, input [WIDTH-1:0] wdata, input [WIDTH/8-1:0] wstrb, input wlast,
    output reg bvalid, input bready, output reg [1:0] bid, output reg [1:0] bresp,
    input arvalid, output arready, input [1:0] arid,
    input [12:0] araddr, input [7:0] arlen, input [2:0] arsize, input [1:0] arburst,
    output reg rvalid, input rready, output reg [1:0] rid,
    output reg [WIDTH-1:0] rdata, output reg [1:0] rresp, output reg rlast
);
  // Good to the word, which is all that the storage looks at.
  function automatic [12:0] beat_address(input [25:0] request, input [7:0] beat);
    reg [12:0] first, moving;
    reg [7:0] len;
    reg [2:0] size;
    reg [1:0] burst;
    {first, len, size, burst} = request;
    moving = burst == 0 ? 0 : burst == 1 ? 13'h1fff : (len + 13'd1 << size) - 1;
    beat_address = first & ~moving | first + ({5'd0, beat} << size) & moving;
  endfunction

  wire [15:0] noise;
  jitter stalls (clk, rst, noise);
  wire [1:0] b_turn = noise[15:14], r_turn = noise[13:12];

  wire has_address, has_data, write_is_last;
  wire [1:0] write_id;
  wire [25:0] write_request, read_requests[0:3];
  wire [WIDTH-1:0] write_data, word;
  wire [WIDTH/8-1:0] write_strobes;
  wire [3:0] b_has_room, b_waits, b_failed, r_has_room, r_waits;
  reg [7:0] write_beat, read_beats[0:3];

  wire [12:0] write_address = beat_address(write_request, write_beat);
  wire [12:0] read_address = beat_address(read_requests[r_turn], read_beats[r_turn]);
  wire read_is_last = read_beats[r_turn] == read_requests[r_turn][12:5];
  wire writes = has_address && has_data && b_has_room[write_id];
  wire answers = b_waits[b_turn] && (!bvalid || bready) && noise[11:10] == 0;
  wire reads = r_waits[r_turn] && (!rvalid || rready);
  assign arready = &r_has_room && noise[9];

  storage #(WIDTH) memory (
      clk, writes && !write_address[12], write_address[11:0], write_data, write_strobes, read_address[11:0], word
  );
  queue #(28) addresses (
      clk, rst, awvalid && awready, {awid, awaddr, awlen, awsize, awburst}, awready,
      writes && write_is_last, {write_id, write_request}, has_address
  );
  queue #(WIDTH + WIDTH / 8 + 1) beats (
      clk, rst, wvalid && wready, {wdata, wstrb, wlast}, wready,
      writes, {write_data, write_strobes, write_is_last}, has_data
  );
  for (genvar id = 0; id < 4; id = id + 1) begin : each_id
    queue #(1) responses (
        clk, rst, writes && write_is_last && write_id == id, write_address[12], b_has_room[id],
        answers && b_turn == id, b_failed[id], b_waits[id]
    );
    queue #(26) requests (
        clk, rst, arvalid && arready && arid == id, {araddr, arlen, arsize, arburst}, r_has_room[id],
        reads && read_is_last && r_turn == id, read_requests[id], r_waits[id]
    );
  end

  always @(posedge clk) begin
    if (bready) bvalid <= 0;
    if (rready) rvalid <= 0;
    if (writes) write_beat <= write_is_last ? 0 : write_beat + 1;
    if (answers) {bvalid, bid, bresp} <= {1'b1, b_turn, b_failed[b_turn], 1'b0};
    if (reads) begin
      {rvalid, rid, rdata, rresp, rlast} <= {1'b1, r_turn, word, read_address[12], 1'b0, read_is_last};
      read_beats[r_turn] <= read_is_last ? 0 : read_beats[r_turn] + 1;
    end
    if (rst) {bvalid, rvalid} <= 0;
  end
endmodule
