"""Models and trades with known values, which the benchmarks and the tests share."""
