// Two inputs of 16 bits to two outputs of 8, a frame at a time. The low bit of tdest picks the output. tuser is dropped.
module switch (
  input clk, rst, input [3:0] bug,
  input a_tvalid, a_tlast, a_tdest, a_tuser, input [15:0] a_tdata, input [1:0] a_tkeep, output a_tready,
  input b_tvalid, b_tlast, b_tdest, b_tuser, input [15:0] b_tdata, input [1:0] b_tkeep, output b_tready,
  output x_tvalid, x_tlast, x_tuser, output [7:0] x_tdata, input x_tready,
  output y_tvalid, y_tlast, y_tuser, output [7:0] y_tdata, input y_tready
);
  localparam SWAPS_BYTES = 1, SWITCHES_IN_A_FRAME = 2, MISROUTES_B = 3, TAKES_BOTH = 4, KEEPS_HALF_IN_RESET = 5;

  reg busy, from_b, high = 0;
  wire valid = busy && (from_b ? b_tvalid : a_tvalid), last = from_b ? b_tlast : a_tlast;
  wire to_y = from_b ? b_tdest && bug != MISROUTES_B : a_tdest, moves = valid && (to_y ? y_tready : x_tready);
  wire [15:0] data = from_b ? b_tdata : a_tdata;
  wire ends = high || !(from_b ? b_tkeep[1] : a_tkeep[1]);

  assign a_tready = moves && ends && !from_b, b_tready = moves && ends && (from_b || (bug == TAKES_BOTH && last));
  assign x_tvalid = valid && !to_y, y_tvalid = valid && to_y, x_tlast = last && ends, y_tlast = x_tlast;
  assign x_tdata = high ^ (bug == SWAPS_BYTES && from_b) ? data[15:8] : data[7:0], y_tdata = x_tdata;
  assign x_tuser = 0, y_tuser = 0;

  always @(posedge clk)
    if (rst) {busy, from_b, high} <= {2'b00, high && bug == KEEPS_HALF_IN_RESET};
    else if (!busy) {busy, from_b} <= {a_tvalid || b_tvalid, from_b ? !a_tvalid : b_tvalid};
    else if (moves) {high, busy} <= {!ends, !(ends && (last || bug == SWITCHES_IN_A_FRAME))};
endmodule

// A store-and-forward FIFO of 1,500 beats. It drops frames of more than 8 beats if `drops` is set.
module deep (
  input clk, rst, drops, input [3:0] bug,
  input s_tvalid, s_tlast, input [7:0] s_tdata, output s_tready,
  output m_tvalid, m_tlast, output [7:0] m_tdata, input m_tready
);
  localparam DROPS_ONLY_THE_HEAD = 2, ADDS_ONE = 3, SPOILS_A_BACKLOG = 4;

  reg [8:0] beats[0:2047];
  reg [11:0] put, whole, take;
  reg skips;
  wire [11:0] held = put - take, length = put - whole;
  assign s_tready = held < 1500, m_tvalid = take != whole;
  assign {m_tlast, m_tdata} = beats[take[10:0]];

  always @(posedge clk)
    if (rst) {put, whole, take, skips} <= 0;
    else begin
      if (m_tvalid && m_tready) take <= take + 1;
      if (s_tvalid && s_tready) begin
        beats[put[10:0]] <= {s_tlast, s_tdata + 8'(bug == ADDS_ONE || (bug == SPOILS_A_BACKLOG && held > 12 && put[0]))};
        if (skips || (drops && length == 8)) {put, skips} <= {whole, !s_tlast && bug != DROPS_ONLY_THE_HEAD};
        else {put, whole} <= {put + 12'd1, s_tlast ? put + 12'd1 : whole};
      end
    end
endmodule

// One word at a time between two clocks, by a toggle each way.
module crossing (
  input s_clk, s_rst, m_clk, m_rst, input [3:0] bug,
  input s_valid, input [7:0] s_data, output s_ready,
  output reg m_valid, output reg [7:0] m_data, input m_ready
);
  // A pulse is seen once only while the clocks are in step.
  localparam SENDS_A_PULSE = 1;

  reg sent, pulse, taken;
  reg [1:0] taken_here;
  reg [2:0] sent_there;
  reg [7:0] held;
  wire arrives = bug == SENDS_A_PULSE ? sent_there[1] : sent_there[1] != sent_there[2];
  assign s_ready = sent == taken_here[1];

  always @(posedge s_clk)
    if (s_rst) {sent, pulse, taken_here} <= 0;
    else begin
      {taken_here, pulse} <= {taken_here[0], taken, s_valid && s_ready};
      if (s_valid && s_ready) {sent, held} <= {!sent, s_data};
    end

  always @(posedge m_clk)
    if (m_rst) {sent_there, taken, m_valid} <= 0;
    else begin
      sent_there <= {sent_there[1:0], bug == SENDS_A_PULSE ? pulse : sent};
      if (m_valid && m_ready) {m_valid, taken} <= {1'b0, !taken};
      else if (arrives && !m_valid) {m_valid, m_data} <= {1'b1, held};
    end
endmodule

// Sends each frame to the output that tdest names. There is none for 3, and tuser marks only the end of a frame.
module router (
  input clk, enable, input [3:0] bug,
  input s_tvalid, s_tlast, s_tuser, input [1:0] s_tdest, input [7:0] s_tdata, output s_tready,
  output [2:0] m_tvalid, m_tlast, m_tuser, output [23:0] m_tdata, input [2:0] m_tready
);
  localparam FORGETS_THE_LAST_OUTPUT = 1, LOSES_ONE_MARK = 2, REPEATS_A_BEAT = 3;

  wire [2:0] chosen = 3'(1 << s_tdest) & {bug != FORGETS_THE_LAST_OUTPUT, 2'b11};
  assign s_tready = enable && !(bug == REPEATS_A_BEAT && !s_tlast) && (chosen == 0 || (chosen & m_tready) != 0);
  assign m_tvalid = enable && s_tvalid ? chosen : 0;
  assign m_tdata = {3{s_tdata}}, m_tlast = {3{s_tlast}};
  assign m_tuser = {3{s_tuser && s_tlast && !(bug == LOSES_ONE_MARK && s_tdata == 8'hff)}};
  initial $display("a router with 3 outputs");
endmodule

// One of three inputs, by `select`. The others wait.
module mux (
  input clk, enable, input [1:0] select, input [3:0] bug,
  input [2:0] s_tvalid, s_tlast, input [23:0] s_tdata, output [2:0] s_tready,
  output m_tvalid, m_tlast, output [7:0] m_tdata, input m_tready
);
  localparam LOSES_A_BIT_OF_THE_LAST = 1, SKIPS_THE_SECOND = 2;

  wire [2:0] chosen = enable ? 3'(1 << select) & {1'b1, bug != SKIPS_THE_SECOND, 1'b1} : 0;
  assign s_tready = m_tready ? chosen : 0, m_tvalid = |(s_tvalid & chosen), m_tlast = |(s_tlast & chosen);
  assign m_tdata = 8'(s_tdata >> 8 * select) & (bug == LOSES_A_BIT_OF_THE_LAST && chosen[2] ? 8'hfe : 8'hff);
endmodule

// Each output shows the input that its bit of `select` names. Nothing can wait.
module crosspoint (
  input clk, input [1:0] select, input [3:0] bug,
  input [1:0] s_tvalid, s_tlast, input [15:0] s_tdata,
  output [1:0] m_tvalid, m_tlast, output [15:0] m_tdata
);
  localparam MIXES_WHEN_BOTH_END = 1;

  wire mixes = bug == MIXES_WHEN_BOTH_END && &{s_tvalid, s_tlast};
  for (genvar i = 0; i < 2; i++) begin : outputs
    assign m_tvalid[i] = s_tvalid[select[i]], m_tlast[i] = s_tlast[select[i]];
    assign m_tdata[8 * i +: 8] = mixes ? s_tdata[15:8] | s_tdata[7:0] : s_tdata[8 * select[i] +: 8];
  end
endmodule
