"""The measurements behind `scr bench`."""
