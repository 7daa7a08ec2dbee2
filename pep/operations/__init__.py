"""What an operator does to a vault as a whole: set up, publish, rotate, back up, restore."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with how much is done, and how much there is."""


def unwatched(done: int, total: int) -> None:
    """The Progress of a job that nobody is watching."""
