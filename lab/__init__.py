"""Reading runs, theory and benchmarks."""
