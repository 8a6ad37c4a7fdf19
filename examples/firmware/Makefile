fw.elf: start.S primes.c link.ld
	riscv64-unknown-elf-gcc -march=rv32i -mabi=ilp32 -O2 -ffreestanding -nostdlib $(CFLAGS) -T link.ld start.S primes.c -o $@
