"""Taking a result wherever a solution is asked for."""

from typing import Protocol

from combine.solutions.solution import Solution
from sinex import InputError


class HasFrame(Protocol):
    """A `Result`, for the packages that cannot import it."""

    @property
    def frame(self) -> Solution:
        """The combined frame."""


SolutionOrResult = Solution | HasFrame


def as_solution(given: SolutionOrResult) -> Solution:
    """Return a solution itself, or the frame of a result."""
    solution = getattr(given, "frame", given)
    if not isinstance(solution, Solution):
        cause = f"a Solution or a Result is needed, not a {type(given).__name__}"
        raise InputError(cause, "Read a file with read_solution or read_result first.")
    return solution
