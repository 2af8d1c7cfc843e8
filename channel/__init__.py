"""The air: emulated time, gains and noise."""
