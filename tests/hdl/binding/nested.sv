// Structs inside structs: one that is a single pin, and one that is a payload of several fields.
typedef struct packed { logic [4:0] spare; logic [3:0] kind; logic [6:0] command_code, data_code; } user_t;
typedef struct packed {
  logic a_valid; logic [2:0] a_opcode; logic [1:0] a_size; logic [31:0] a_address; logic [3:0] a_mask;
  logic [31:0] a_data; user_t a_user;
} request_t;
typedef struct packed { logic a_ready, d_valid; logic [2:0] d_opcode; logic [1:0] d_size; logic [31:0] d_data; } response_t;

typedef struct packed { logic [3:0] row, column; } place_t;
typedef struct packed { place_t place; logic [7:0] data; } payload_t;
typedef struct packed { logic valid; payload_t payload; } offer_t;
typedef struct packed { logic ready; } accept_t;

// A read gives the a_user of the request before it, and the payload is passed on as one word.
module nested(
  input logic clk, input request_t tl_i, output response_t tl_o,
  input offer_t cmd_req, output accept_t cmd_rsp,
  output logic word_valid, input logic word_ready, output logic [15:0] word_data
);
  user_t latest;
  always_ff @(posedge clk) if (tl_i.a_valid) latest <= tl_i.a_user;
  assign tl_o = {1'b1, tl_i.a_valid, 3'(tl_i.a_opcode == 4), tl_i.a_size, 32'(latest)};
  assign word_valid = cmd_req.valid, cmd_rsp.ready = word_ready, word_data = cmd_req.payload;
endmodule
