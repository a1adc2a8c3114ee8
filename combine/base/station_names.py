"""Nine-character station names, such as BRUX00BEL, and the four-character codes in them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from combine.base.arrays import Texts

# Code, monument number, receiver number, ISO country: the names of RINEX 3 and the IGS.
_LONG_NAME = re.compile(r"[A-Z0-9_]{4}\d\d[A-Z]{3}", re.ASCII | re.IGNORECASE)
LONG_NAME_LENGTH = 9


def as_names(names: str | Iterable[str]) -> Sequence[str]:
    """Return names as a sequence. A string is one name, and not its letters."""
    if isinstance(names, str):
        return (names,)
    return names if isinstance(names, list | tuple) else tuple(names)


def is_long_name(name: str) -> bool:
    """Tell whether this is a nine-character name."""
    return _LONG_NAME.fullmatch(name) is not None


def short_code(name: str) -> str:
    """Return the code by which other files know a station: BRUX for brux and BRUX00BEL."""
    return (name[:4] if is_long_name(name) else name).upper()


def short_codes(names: Texts) -> Texts:
    """Return `short_code` of each name."""
    return np.array([short_code(name) for name in names.tolist()], str)


def may_be_one_station(first: str, second: str) -> bool:
    """Tell whether two names can mean one station. Two long names must agree in full."""
    if is_long_name(first) and is_long_name(second):
        return first.upper() == second.upper()
    return short_code(first) == short_code(second)


def without_needless_length(names: Texts) -> Texts:
    """Shorten each long name to its code, unless another long name here has that code too."""
    if names.itemsize < LONG_NAME_LENGTH * np.dtype("U1").itemsize:
        return names
    long_names = {name.upper() for name in set(names.tolist()) if is_long_name(name)}
    namesakes = Counter(map(short_code, long_names))
    needless = {name for name in long_names if namesakes[short_code(name)] == 1}
    return np.array([short_code(n) if n.upper() in needless else n for n in names.tolist()], str)
