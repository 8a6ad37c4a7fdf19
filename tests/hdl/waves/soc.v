// APB ports under each style of name. Each carries one write, whose address tells them apart.
`timescale 1ns / 1ns

// Its output is one vector, so that it looks like no port itself.
module writer #(parameter [7:0] ADDRESS = 0, parameter START = 3) (input tick, output [27:0] pins);
  reg [7:0] cycle = 0;
  always @(posedge tick) cycle <= cycle + 8'd1;
  wire is_selected = cycle == START || cycle == START + 1;
  assign pins = {is_selected, cycle == START + 1, 2'b11, is_selected ? ADDRESS : 8'h0, 8'h0, 8'h5a};
endmodule

module registers (input pclk, psel, penable, pwrite, pready, input [7:0] paddr, prdata, pwdata);
endmodule

module bridge (input pclk, psel, penable, pwrite, pready, input [7:0] paddr, prdata, pwdata);
  registers registers (.*);
endmodule

module timer (input pclk);
  wire psel, penable, pwrite, pready;
  wire [7:0] paddr, prdata, pwdata;
  writer #(8'h20, 1) writer (pclk, {psel, penable, pwrite, pready, paddr, prdata, pwdata});
endmodule

module gpio (input clk_i);
  wire psel_i, penable_i, pwrite_i, pready_o;
  wire [7:0] paddr_i, prdata_o, pwdata_i;
  writer #(8'h30, 4) writer (clk_i, {psel_i, penable_i, pwrite_i, pready_o, paddr_i, prdata_o, pwdata_i});
endmodule

module dma (input clk);
  wire PSEL_0, PENABLE_0, PWRITE_0, PREADY_0;
  wire [7:0] PADDR_0, PRDATA_0, PWDATA_0;
  writer #(8'h40, 5) writer (clk, {PSEL_0, PENABLE_0, PWRITE_0, PREADY_0, PADDR_0, PRDATA_0, PWDATA_0});
endmodule

module misspelt (input clk);
  wire psel, penabel, pwrite, pready;
  wire [7:0] paddr, prdata, pwdata;
  writer #(8'h50, 6) writer (clk, {psel, penabel, pwrite, pready, paddr, prdata, pwdata});
endmodule

module soc;
  reg clk = 0, slow_clk = 0, rst_n = 0;
  always #5 clk = !clk;
  always #15 slow_clk = !slow_clk;

  wire uart_psel, uart_penable, uart_pwrite, uart_pready;
  wire [7:0] uart_paddr, uart_prdata, uart_pwdata;
  writer #(8'h10, 3) writer (
      clk, {uart_psel, uart_penable, uart_pwrite, uart_pready, uart_paddr, uart_prdata, uart_pwdata});
  bridge bridge (clk, uart_psel, uart_penable, uart_pwrite, uart_pready, uart_paddr, uart_prdata, uart_pwdata);

  timer timer (slow_clk);
  gpio gpio (clk);
  dma dma (clk);
  misspelt misspelt (clk);

  initial begin
    $dumpfile("wave.vcd");
    $dumpvars(0, soc);
    #12 rst_n = 1;
    #138 $finish;
  end
endmodule
