"""`make mutants`: how many of a design's mutants `stress` kills, beside a random cocotb bench with the same time."""
