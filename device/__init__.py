"""The firmware-like device."""
