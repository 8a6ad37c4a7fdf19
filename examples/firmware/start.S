// Sets the stack, clears .bss, runs main, and writes its result to the word that the trace waits for.
  .section .text.start
  .globl _start
_start:
  la sp, stack_top
  la t0, bss_start
  la t1, bss_end
1:
  bgeu t0, t1, 2f
  sw zero, 0(t0)
  addi t0, t0, 4
  j 1b
2:
  call main
  la t0, result
  sw a0, 0(t0)
3:
  j 3b
