PROTOLANG ?= protolang
# More flags for `protolang test`, such as ARGS='--filter ram' or ARGS='--slurm 4'.
ARGS ?=

.PHONY: test update clean
.DELETE_ON_ERROR:

test: out/boot.vcd
	"$(PROTOLANG)" test --junit out/junit.xml $(ARGS)

# Accepts the testbench's present behaviour as the expected one.
update: out/boot.vcd
	"$(PROTOLANG)" test --filter boot --update

out/boot.vcd: tb/boot_tb.v rtl/apb_ram.v
	mkdir -p out
	iverilog -g2012 -o out/boot $^
	vvp -n out/boot

clean:
	rm -rf out protolang-out
