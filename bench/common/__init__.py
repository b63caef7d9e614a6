"""What the benchmarks share: cases, stored SCFs, clocks and tables."""
