# make sim [DUT=a.v] [TOP=m] [PROT=x.prot] [TX=x.tx] [FST=out.fst] [ARGS=...]
#                   link a design in, drive it, and read its waveform back
# make test         install what the tests need, and run them
# make test-python  build the wheel, install it, and run its tests
# make test-slurm   run the tests that need a Slurm cluster
# make test-install install with cargo and with pip, from the sources and from git, and run the result
# make bench        measure speed and memory
# make mutants      count the mutants of third-party designs that `stress` kills, beside cocotb
# make lint         check formatting, lints and types

.PHONY: sim test test-python test-slurm test-install bench mutants lint

# The variables reach the script through the environment, so quotes and spaces in them survive.
sim:
	@scripts/setup sim
	@scripts/sim

# build.rs links in whatever DUT names, and only `sim` wants that.
test test-python test-slurm test-install bench mutants lint: override DUT :=

# Tests that use the crate as a library then share the other tests' compiled designs.
test: export PROTOLANG_CACHE ?= $(CURDIR)/target/tmp/models
test:
	@scripts/setup test
	cargo test --locked --no-fail-fast
	scripts/test-python

test-python:
	@scripts/setup sim
	scripts/test-python

test-slurm:
	@scripts/setup sim
	scripts/with-slurm cargo test --locked --test slurm

test-install:
	@scripts/setup sim
	cargo test --locked --test install
	scripts/test-python install

bench:
	@scripts/setup bench
	benches/run

mutants:
	@scripts/setup mutants
	PYTHONPATH=benches python3 -B -m mutation

lint:
	@scripts/setup lint
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets --test slurm --test install -- -D warnings
	.venv/bin/ruff check
	.venv/bin/mypy
