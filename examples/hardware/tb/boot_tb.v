// A testbench that knows nothing of ProtoLang: it loads two words into the RAM and reads one back.
module boot_tb;
  reg pclk = 0, presetn = 0, psel = 0, penable = 0, pwrite = 0;
  reg  [ 9:0] paddr = 0;
  reg  [31:0] pwdata = 0;
  reg  [ 3:0] pstrb = 0;
  wire [31:0] prdata;
  wire        pready;

  apb_ram ram (.*);

  always #5 pclk = !pclk;

  task transfer(input is_write, input [9:0] address, input [31:0] data);
    begin
      {psel, pwrite, paddr, pwdata, pstrb} <= {1'b1, is_write, address, data, {4{is_write}}};
      @(posedge pclk) penable <= 1;
      do @(posedge pclk); while (!pready);
      {psel, penable} <= 0;
    end
  endtask

  initial begin
    $dumpfile("out/boot.vcd");
    $dumpvars(1, ram);
    repeat (2) @(posedge pclk);
    presetn <= 1;
    @(posedge pclk);
    transfer(1, 'h000, 'h00000297);
    transfer(1, 'h004, 'h02028067);
    transfer(0, 'h000, 0);
    repeat (2) @(posedge pclk);
    $finish;
  end
endmodule
