// What the designs in this folder share. Each has an input `bug` that switches one fault on; 0 is sound.
// The parts own bugs 1 to 19, and each design numbers its own from 20.

// 1 KiB, addressed by word.
module faulty_storage (
    input clk, input [7:0] bug,
    input write, input [7:0] write_address, input [31:0] write_data, input [3:0] strobes,
    input [7:0] read_address, output [31:0] read_data
);
  localparam IGNORED_STROBES = 1, LOW_ALIAS = 2, MIDDLE_ALIAS = 3, TOP_ALIAS = 4, STALE_READ = 5, RARE_WORD = 6,
      COUNTER_WRAPS = 7, LAST_WORD_MISSING = 8, NO_STROBES_MEANS_ALL = 9, ONE_DEAD_BIT = 10;
  reg [31:0] words[0:255];
  reg [31:0] overwritten;
  reg [7:0] last_address;
  reg [5:0] writes = 0;
  reg has_just_written = 0;

  wire [7:0] decoded = bug == LOW_ALIAS ? 8'hfe : bug == MIDDLE_ALIAS ? 8'hef : bug == TOP_ALIAS ? 8'h7f : 8'hff;
  wire [7:0] index = write_address & decoded;
  wire [3:0] lanes = bug == IGNORED_STROBES || bug == NO_STROBES_MEANS_ALL && strobes == 0 ? 4'hf : strobes;
  wire [31:0] mask = {{8{lanes[3]}}, {8{lanes[2]}}, {8{lanes[1]}}, {8{lanes[0]}}};
  wire [31:0] dead = bug == ONE_DEAD_BIT && index == 8'h9b ? 32'h2000 : 0;
  wire is_lost = bug == RARE_WORD && write_data == 32'h8000_0000 || bug == COUNTER_WRAPS && &writes
      || bug == LAST_WORD_MISSING && &index;
  wire is_stale = bug == STALE_READ && has_just_written && read_address == last_address;

  assign read_data = is_stale ? overwritten : words[read_address&decoded];
  always @(posedge clk) begin
    {has_just_written, last_address, overwritten} <= {write, index, words[index]};
    writes <= writes + write;
    if (write && !is_lost) words[index] <= (words[index] & ~mask | write_data & mask) & ~dead;
  end
endmodule

// Four entries between two ready/valid handshakes. The low byte of an entry is data.
module faulty_queue #(parameter WIDTH = 8) (
    input clk, input rst, input [7:0] bug,
    input offered, output takes, input [WIDTH-1:0] incoming,
    output offers, input taken, output [WIDTH-1:0] outgoing
);
  localparam DROPS_ON_PUSH_AND_POP = 1, DOUBLES_AFTER_STALL = 2, HANGS_WHEN_FULL = 3, OVERWRITES_WHEN_FULL = 4,
      CHANGES_WHILE_STALLED = 5, RARE_BYTE = 6, COUNTER_WRAPS = 7, DROPS_A_REPEAT = 8, GIVES_UP_WAITING = 9;
  reg [WIDTH-1:0] items[0:3];
  reg [WIDTH-1:0] previous;
  reg [2:0] head, tail;
  reg [7:0] pushes, waited;
  reg is_stuck, has_doubled;

  wire is_full = tail == (head ^ 3'd4);
  assign takes = !is_full || bug == OVERWRITES_WHEN_FULL;
  assign offers = tail != head && !is_stuck;
  assign outgoing = items[head[1:0]] ^ (bug == CHANGES_WHILE_STALLED && waited == 3);

  wire pushing = offered && takes, popping = offers && taken;
  wire drops = bug == DROPS_ON_PUSH_AND_POP && popping || bug == RARE_BYTE && incoming[7:0] == 8'h7e
      || bug == COUNTER_WRAPS && &pushes || bug == DROPS_A_REPEAT && pushes != 0 && incoming == previous && |previous[7:2];
  wire doubles = bug == DOUBLES_AFTER_STALL && waited != 0 && !has_doubled;

  always @(posedge clk) begin
    if (pushing) {pushes, previous} <= {pushes + 8'd1, incoming};
    if (pushing && !drops) items[tail[1:0]] <= incoming;
    if (pushing && !drops && !is_full) tail <= tail + 1;
    if (popping) has_doubled <= doubles;
    if (popping && !doubles || bug == GIVES_UP_WAITING && &waited) head <= head + 1;
    waited <= offers && !taken ? waited + 1 : 0;
    if (bug == HANGS_WHEN_FULL && is_full) is_stuck <= 1;
    if (rst) {head, tail, pushes, waited, is_stuck, has_doubled} <= 0;
  end
endmodule
