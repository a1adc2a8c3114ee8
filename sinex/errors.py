"""Errors that say where the input is wrong, why, and what to do."""

from os import PathLike

DAMAGED = "The file is damaged or was edited by hand; fetch or write it again."


class InputError(ValueError):
    """Input that is refused. The message names the file, the line, the cause and the remedy.

    Args:
        cause, remedy: What is wrong, and what to do about it.
        path, line: The file and the line, from 1, where they are known.
    """

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        path: str | PathLike[str] | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(cause, remedy, path, line)
        self.cause = cause
        self.remedy = remedy
        self.path = path
        self.line = line

    def __str__(self) -> str:
        return f"{located(self.cause.rstrip('.'), self.path, self.line)}.\n{self.remedy}".rstrip()


def located(text: str, path: str | PathLike[str] | None, line: int | None = None) -> str:
    """Return ``text`` behind the file and line that it is about."""
    place = [] if path is None else [str(path)]
    if line is not None:
        place.append(f"line {line}")
    return f"{', '.join(place)}: {text}" if place else text
