/* 64 KiB of memory at the reset address. The result lies where VexRiscv does not cache. */
ENTRY(_start)
stack_top = 0x10000;
result = 0x80000000;

SECTIONS {
  .text 0 : { *(.text.start) *(.text*) }
  .rodata : { *(.rodata* .srodata*) }
  .data ALIGN(0x1000) : { *(.data* .sdata*) }
  .bss : ALIGN(4) {
    bss_start = .;
    *(.bss* .sbss* COMMON)
    . = ALIGN(4);
    bss_end = .;
  }
}
