"""What tests and benchmarks share. No test module imports another."""
