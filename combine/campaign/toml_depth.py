"""Refusing TOML that is nested too deeply to parse.

The parser's memory grows with the square of a dotted key's length, and it recurses into brackets.
"""

import re
from pathlib import Path

from sinex import InputError

# The deepest key of a configuration, datum.origin.from, has three levels.
MAX_DEPTH = 16
# Comments and strings are matched whole, so that the dots and brackets in them do not count.
_TOKEN = re.compile(
    r"""
      \# [^\n]*+
    | "{3} (?: [^"\\]++ | \\. | "(?!"") )*+ "{0,5}
    | '{3} (?: [^']++ | '(?!'') )*+ '{0,5}
    | " (?: [^"\\\n]++ | \\[^\n] )*+ "?
    | ' [^'\n]*+ '?
    | (?P<dot> \. )
    | (?P<opening> [\[{] )
    | (?P<closing> [\]}] )
    | (?P<separator> [=,\n] )
    """,
    re.VERBOSE | re.DOTALL,
)


def refuse_deep_nesting(text: str, path: Path) -> None:
    """Refuse a dotted key, or arrays and inline tables, of more than `MAX_DEPTH` levels."""
    key_levels, open_brackets = 1, 0
    for token in _TOKEN.finditer(text):
        match token.lastgroup:
            case "dot":
                key_levels += 1
            case "separator":
                key_levels = 1
            case "opening":
                open_brackets += 1
            case "closing":
                open_brackets -= 1
        if max(key_levels, open_brackets) > MAX_DEPTH:
            raise InputError(
                f"not valid TOML for a configuration: nested more than {MAX_DEPTH} levels deep",
                "No key is deeper than datum.origin.from; check that this is the right file.",
                path,
                text.count("\n", 0, token.start()) + 1,
            )
