// The TIMER of chip.svd. `fault` picks one of its seeded faults, and 0 is none.
module timer (
    input clk, input rst, input [7:0] fault,
    input psel, input penable, input pwrite, input [7:0] paddr, input [31:0] pwdata,
    output pready, output pslverr, output reg [31:0] prdata
);
  localparam WRONG_RESET = 1, WRONG_ID = 2, IGNORES_WRITES = 3, WRITABLE_ID = 4, STUCK_BIT = 5, SHORTED_BITS = 6,
      WRITE_ALIASES = 7, CLEARS_ON_ZERO = 8, STORES_FLAGS = 9, NEVER_CLEARS = 10, READ_KEEPS = 11, READ_CLEARS = 12,
      REFUSES = 13, HANGS = 14, WRITES_TWICE = 15, KEY_LEAKS = 16, READ_ALIASES = 17, RARE_VALUE = 18;

  reg enable, is_locked;
  reg [2:0] mode;
  reg [31:0] load, id, key, count, compare[0:1];
  reg [3:0] flags;
  reg [7:0] events, lock, low, high;
  wire writes = psel && penable && pwrite, reads = psel && penable && !pwrite;

  assign pready = !(fault == HANGS && paddr == 8'h24 && pwrite);
  assign pslverr = fault == REFUSES && writes && paddr == 8'h04;

  always @* case (paddr)
    8'h00: prdata = {25'b0, mode, 3'b0, enable};
    8'h04: prdata = fault == STUCK_BIT ? load & ~32'h20000 : load;
    8'h08: prdata = count;
    8'h0c: prdata = {28'b0, flags};
    8'h10: prdata = {24'b0, events};
    8'h14: prdata = id;
    8'h18: prdata = fault == KEY_LEAKS ? key : 0;
    8'h1c: prdata = {24'b0, lock};
    8'h20: prdata = compare[0];
    8'h24: prdata = compare[1];
    8'h28: prdata = {16'b0, high, low};
    default: prdata = 0;
  endcase

  always @(posedge clk) begin
    count <= count + 1;
    if (writes) case (paddr)
      8'h00: begin
        enable <= pwdata[0];
        if (fault != IGNORES_WRITES) mode <= pwdata[6:4];
      end
      8'h04: begin
        load <= pwdata;
        if (fault == SHORTED_BITS) load[9] <= pwdata[9] | pwdata[8];
        if (fault == RARE_VALUE && pwdata[7:0] == 8'h5a) load[31] <= 0;
      end
      8'h0c: case (fault)
        CLEARS_ON_ZERO: flags <= 0;
        STORES_FLAGS: flags <= pwdata[3:0];
        NEVER_CLEARS: ;
        default: flags <= flags & ~pwdata[3:0];
      endcase
      8'h14: if (fault == WRITABLE_ID) id <= pwdata;
      8'h18: key <= pwdata;
      8'h1c: if (!is_locked || fault == WRITES_TWICE) {is_locked, lock} <= {1'b1, pwdata[7:0]};
      8'h20: compare[0] <= pwdata;
      8'h24: begin
        compare[1] <= pwdata;
        if (fault == WRITE_ALIASES) load <= pwdata;
      end
      8'h28: {high, low} <= pwdata[15:0];
      default: ;
    endcase
    if (reads && paddr == 8'h10 && fault != READ_KEEPS) events <= 0;
    if (reads && paddr == 8'h28 && fault == READ_CLEARS) high <= 0;
    if (reads && paddr == 8'h10 && fault == READ_ALIASES) compare[0] <= 0;
    if (rst) begin
      {enable, is_locked, count, key, lock, low, high, compare[0], compare[1]} <= 0;
      mode <= fault == WRONG_RESET ? 3 : 2;
      load <= 32'h0000_ffff;
      id <= fault == WRONG_ID ? 32'h7100_0001 : 32'h7100_0002;
      flags <= 4'hf;
      events <= 8'hff;
    end
  end
endmodule
