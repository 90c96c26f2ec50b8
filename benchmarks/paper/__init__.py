"""The study of the BISON paper, repeated. `python -m benchmarks.paper` runs all of it and rewrites docs/paper.md."""
