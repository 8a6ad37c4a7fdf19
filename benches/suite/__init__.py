"""The benchmark: inputs, baselines, measurement and the table."""
