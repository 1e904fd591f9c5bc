"""The benchmarks behind tools/benchmark."""
