# make sim [DUT=a.v] [TOP=m] [PROT=x.prot] [TX=x.tx] [FST=out.fst] [ARGS=...]
#                   link a design in, drive it, and read its waveform back
# make test         install what the tests need, and run them
# make test-slurm   run the tests that need a Slurm cluster
# make test-install install from the packaged crate and from git, and run the result
# make bench        measure speed and memory
# make lint         check formatting, lints and types

.PHONY: sim test test-slurm test-install bench lint

# The variables reach the script through the environment, so quotes and spaces in them survive.
sim:
	@scripts/setup sim
	@scripts/sim

# build.rs links in whatever DUT names, and only `sim` wants that.
test test-slurm test-install bench lint: override DUT :=

test:
	@scripts/setup test
	cargo test --locked --no-fail-fast

test-slurm:
	@scripts/setup sim
	scripts/with-slurm cargo test --locked --test slurm

test-install:
	@scripts/setup sim
	cargo test --locked --test install

bench:
	@scripts/setup bench
	benches/run

lint:
	@scripts/setup lint
	cargo fmt --check
	cargo clippy --locked --all-targets --test slurm --test install -- -D warnings
	.venv/bin/ruff check
	.venv/bin/mypy
