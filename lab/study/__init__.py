"""Experiments over many runs: figures, rival schemes, sweeps and plans."""
