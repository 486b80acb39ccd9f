"""The package's speed against two baselines. Run ``python -m benchmarks --help``."""
