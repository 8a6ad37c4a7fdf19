// Serial targets whose shift registers are clocked by their pins.

module serial_targets (
  // An SPI subordinate in mode 3, which answers each byte with the one before.
  input spi_sck, input spi_cs_n, input spi_mosi, output reg spi_miso,
  // An I2C target at 0x50 with one byte, on real pads. It holds scl low for 200 cycles of `clk` before an acknowledge.
  inout i2c_scl, inout i2c_sda, input clk
);
  reg [7:0] word = 0;
  always @(posedge spi_sck) if (!spi_cs_n) word <= {word[6:0], spi_mosi};
  always @(negedge spi_sck) spi_miso <= word[7];

  reg starts = 0, seen_starts = 0, pulls = 0, is_address = 0, is_chosen = 0, is_read = 0;
  reg [3:0] count = 0;
  reg [7:0] shift = 0, stored = 0;
  assign i2c_sda = pulls ? 1'b0 : 1'bz;
  reg [7:0] held = 0;
  always @(posedge clk) held <= count == 8 ? held + {7'd0, held < 200} : 0;
  assign i2c_scl = count == 8 && held < 200 ? 1'b0 : 1'bz;
  always @(negedge i2c_sda) if (i2c_scl) starts <= !seen_starts;
  always @(posedge i2c_scl) shift <= {shift[6:0], i2c_sda};
  always @(negedge i2c_scl) begin
    seen_starts <= starts;
    count <= count + 1;
    pulls <= 0;
    if (starts != seen_starts) {count, is_address, is_chosen} <= {4'd0, 2'b10};
    else if (count == 7 && is_address) {pulls, is_chosen, is_read} <= {{2{shift[7:1] == 7'h50}}, shift[0]};
    else if (count == 7 && is_chosen && !is_read) {pulls, stored} <= {1'b1, shift};
    else if (count == 8) begin
      {count, is_address} <= 0;
      if (is_read && shift[0]) is_chosen <= 0;
      else pulls <= is_chosen && is_read && !stored[7];
    end else if (count < 7) pulls <= is_chosen && is_read && !stored[3'd6 - count[2:0]];
  end
endmodule
