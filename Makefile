# make sim [DUT=a.v] [TOP=m] [PROT=x.prot] [TX=x.tx] [FST=out.fst] [ARGS=...]
#                   link a design in, drive it, and read its waveform back
# make test         install what the tests need, and run them
# make test-slurm   run the tests that need a Slurm cluster
# make bench        measure speed and memory
# make lint         check formatting, lints and types

.PHONY: sim test test-slurm bench lint

# The variables reach the script through the environment, so quotes and spaces in them survive.
sim:
	@scripts/setup sim
	@scripts/sim

# build.rs links in whatever DUT names, and only `sim` wants that.
test test-slurm bench lint: override DUT :=

test:
	@scripts/setup test
	cargo test --locked --no-fail-fast

test-slurm:
	@scripts/setup sim
	scripts/with-slurm cargo test --locked --test slurm

bench:
	@scripts/setup test
	benches/run

lint:
	@scripts/setup lint
	cargo fmt --check
	cargo clippy --locked --all-targets --test slurm -- -D warnings
	.venv/bin/ruff check
	.venv/bin/mypy
