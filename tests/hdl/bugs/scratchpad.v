// A memory on no standard bus. It corrupts a write that scratchpad.prot forbids.
module scratchpad (
    input ck, input [7:0] bug, input wipe,
    input select_n, input store, input [7:0] word, input [31:0] d, output [31:0] q
);
  reg [255:0] is_written = 0;
  wire [31:0] stored;
  wire writes = !select_n && store, is_forbidden = word >= 200 || d[3:0] == 9;
  faulty_storage memory (ck, bug, writes, word, is_forbidden ? ~d : d, 4'hf, word, stored);

  assign q = is_written[word] ? stored : 0;
  always @(posedge ck)
    if (wipe) is_written <= 0;
    else if (writes) is_written[word] <= 1;
endmodule
