"""Long Monte Carlo runs and timings. Each runs as ``python -m benchmarks.<name>``."""
