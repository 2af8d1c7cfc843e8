"""The scr command."""
