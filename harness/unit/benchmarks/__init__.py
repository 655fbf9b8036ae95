"""Read benchmarks and their datasets."""
