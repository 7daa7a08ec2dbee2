"""Benchmarks: Sayso beside its peers, as ratios within one run. Run them with `python -m bench`."""
