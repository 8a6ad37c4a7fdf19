// AXI4 with one write and one read open.
module axi_ram (
    input clk, input rst, input [7:0] bug,
    input awvalid, output awready, input [3:0] awid,
    input [9:0] awaddr, input [7:0] awlen, input [2:0] awsize, input [1:0] awburst,
    input wvalid, output reg wready, input [31:0] wdata, input [3:0] wstrb, input wlast,
    output reg bvalid, input bready, output reg [3:0] bid,
    input arvalid, output arready, input [3:0] arid,
    input [9:0] araddr, input [7:0] arlen, input [2:0] arsize, input [1:0] arburst,
    output reg rvalid, input rready, output reg [3:0] rid, output reg [31:0] rdata, output reg rlast
);
  localparam SHORT_ID = 20, WRAPS_AT_16 = 21, FIXED_MOVES = 22, LOSES_LAST = 23, SHORT_LENGTH = 24,
      IGNORES_SIZE = 25, NO_CARRY = 26, NEXT_ID = 27, WIDENS_A_LONG_WRITE = 28;

  // Reads and writes share it, so that its faults cancel when a burst is read back as it was written.
  function automatic [9:0] next(input [9:0] address, input [12:0] shape);
    reg [9:0] moving;
    reg [7:0] len;
    reg [2:0] size;
    reg [1:0] burst;
    {len, size, burst} = shape;
    if (bug == IGNORES_SIZE) size = 2;
    if (bug == WRAPS_AT_16) len = 15;
    moving = burst == 2 ? (len + 10'd1 << size) - 1 : burst == 0 && bug != FIXED_MOVES ? 0 : 10'h3ff;
    if (bug == NO_CARRY) moving &= 10'h0ff;
    next = address & ~moving | address + (10'd1 << size) & moving;
  endfunction

  reg [9:0] write_address, read_address;
  reg [12:0] write_shape, read_shape;
  reg [7:0] beats_left;
  reg [3:0] read_id;
  reg is_reading;
  wire [31:0] word;

  assign {awready, arready} = {!wready && !bvalid, !is_reading};
  faulty_storage memory (clk, bug, wvalid && wready, write_address[9:2], wdata, wstrb, read_address[9:2], word);

  always @(posedge clk) begin
    if (bready) bvalid <= 0;
    if (rready) rvalid <= 0;
    if (awvalid && awready) begin
      {wready, write_address, write_shape} <= {1'b1, awaddr, awlen, awsize, awburst};
      if (bug == WIDENS_A_LONG_WRITE && awsize == 0 && awlen >= 32) write_shape[4:2] <= 1;
      bid <= bug == SHORT_ID ? awid[2:0] : awid;
    end
    if (wvalid && wready) {write_address, wready, bvalid} <= {next(write_address, write_shape), !wlast, wlast};
    if (arvalid && arready) begin
      {is_reading, read_id, read_address, read_shape} <= {1'b1, arid, araddr, arlen, arsize, arburst};
      beats_left <= bug == SHORT_LENGTH ? arlen[6:0] : arlen;
      if (bug == NEXT_ID) rid <= arid;
    end
    if (is_reading && (!rvalid || rready)) begin
      {rvalid, rid, rdata, is_reading} <= {1'b1, read_id, word, beats_left != 0};
      rlast <= beats_left == 0 && !(bug == LOSES_LAST && read_shape[12:5] == 0);
      {read_address, beats_left} <= {next(read_address, read_shape), beats_left - 8'd1};
    end
    if (rst) {wready, bvalid, is_reading, rvalid} <= 0;
  end
endmodule
