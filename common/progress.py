"""How long jobs report their progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""progress(stage, done, total). A total of 0 means that it is unknown."""


def no_progress(stage: str, done: int, total: int) -> None:
    """Report to nobody."""
