"""Published transformations, each with its source, and the routes between frames."""

import heapq
import re

import numpy as np

from combine.frames.transformation import Step, Transformation, convention_signs
from combine.wording import listed
from sinex import InputError

_EUREF = "EUREF Technical Note 1 (Altamimi and Collilieux, 4 March 2024)"
_GUSEV = "Gusev, ICG-13, 2018"
_DRIFT = (0.1, -0.6, -3.1, 0.12, 0, 0, 0.02)
# From ITRF2020, at 2015.0.
_ITRF = {
    "ITRF2014": (-1.4, -0.9, 1.4, -0.42, 0, 0, 0, 0.0, -0.1, 0.2, 0.00, 0, 0, 0),
    "ITRF2008": (0.2, 1.0, 3.3, -0.29, 0, 0, 0, 0.0, -0.1, 0.1, 0.03, 0, 0, 0),
    "ITRF2005": (2.7, 0.1, -1.4, 0.65, 0, 0, 0, 0.3, -0.1, 0.1, 0.03, 0, 0, 0),
    "ITRF2000": (-0.2, 0.8, -34.2, 2.25, 0, 0, 0, 0.1, 0.0, -1.7, 0.11, 0, 0, 0),
    "ITRF97": (6.5, -3.9, -77.9, 3.98, 0, 0, 0.36, *_DRIFT),
    "ITRF96": (6.5, -3.9, -77.9, 3.98, 0, 0, 0.36, *_DRIFT),
    "ITRF94": (6.5, -3.9, -77.9, 3.98, 0, 0, 0.36, *_DRIFT),
    "ITRF93": (
        -65.8,
        1.9,
        -71.3,
        4.47,
        -3.36,
        -4.33,
        0.75,
        -2.8,
        -0.2,
        -2.3,
        0.12,
        -0.11,
        -0.19,
        0.07,
    ),
    "ITRF92": (14.5, -1.9, -85.9, 3.27, 0, 0, 0.36, *_DRIFT),
    "ITRF91": (26.5, 12.1, -91.9, 4.67, 0, 0, 0.36, *_DRIFT),
    "ITRF90": (24.5, 8.1, -107.9, 4.97, 0, 0, 0.36, *_DRIFT),
    "ITRF89": (29.5, 32.1, -145.9, 8.37, 0, 0, 0.36, *_DRIFT),
    "ITRF88": (24.5, -3.9, -169.9, 11.47, 0.10, 0, 0.36, *_DRIFT),
}
# From the ITRF of the same year, at 1989.0: translations, then rotation rates.
_ETRF = {
    "2020": (0, 0, 0, 0.086, 0.519, -0.753),
    "2014": (0, 0, 0, 0.085, 0.531, -0.770),
    "2005": (56, 48, -37, 0.054, 0.518, -0.781),
    "2000": (54, 51, -48, 0.081, 0.490, -0.792),
    "97": (41, 41, -49, 0.200, 0.500, -0.650),
    "96": (41, 41, -49, 0.200, 0.500, -0.650),
    "94": (41, 41, -49, 0.200, 0.500, -0.650),
    "93": (19, 53, -21, 0.320, 0.780, -0.670),
    "92": (38, 40, -37, 0.210, 0.520, -0.680),
    "91": (21, 25, -37, 0.210, 0.520, -0.680),
    "90": (19, 28, -23, 0.110, 0.570, -0.710),
    "89": (0, 0, 0, 0.110, 0.570, -0.710),
}
# Published for one epoch, without rates, and with rotations in the coordinate-frame convention.
# Of equally long routes the one through the earlier row is taken.
_PZ90 = (
    (
        "PZ-90.11",
        "ITRF2014",
        (-5.3, -4.0, -3.2, 0, 0.035, -0.087, 0.036),
        2010.0,
        _GUSEV,
        "2 mm, 0.09 mas; RMS 12 mm",
    ),
    (
        "PZ-90.11",
        "ITRF2008",
        (-3, -1, 0, 0, 0.019, -0.042, 0.002),
        2010.0,
        _GUSEV,
        "2 mm, 0.09 mas",
    ),
    (
        "PZ-90.02",
        "PZ-90.11",
        (-373, 186, 202, -8, -2.30, 3.54, -4.21),
        2010.0,
        "EPSG:7703",
        "0.07 m",
    ),
    (
        "PZ-90",
        "PZ-90.02",
        (-1070, -30, 20, -220, 0, 0, -130),
        2002.0,
        _GUSEV,
        "0.1 m, 20 ppb, 10 mas",
    ),
    ("WGS 84 (G1150)", "PZ-90.02", (360, -80, -180, 0, 0, 0, 0), 2002.0, _GUSEV, "0.1 m"),
)
_STILL = (0.0,) * 7
_EXACT = "exact, by definition"

STEPS = (
    *(
        Step("ITRF2020", name, values, 2015.0, f"IGN, in {_EUREF}, appendix A")
        for name, values in _ITRF.items()
    ),
    Step(
        "ITRF2005",
        "ITRF2000",
        (0.1, -0.8, -5.8, 0.40, 0, 0, 0, -0.2, 0.1, -1.8, 0.08, 0, 0, 0),
        2000.0,
        "IGN, ITRF2005",
        "0.3 mm, 0.05 ppb, 0.012 mas, and the same a year",
    ),
    *(
        Step(
            f"ITRF{year}",
            f"ETRF{year}",
            (*row[:3], *[0] * 8, *row[3:]),
            1989.0,
            f"{_EUREF}, table 1",
            _EXACT,
        )
        for year, row in _ETRF.items()
    ),
    *(
        Step(
            start,
            end,
            (*(np.array(values) * convention_signs("coordinate-frame", 7)).tolist(), *_STILL),
            epoch,
            source,
            f"{accuracy}, at {epoch}; no rates are published",
        )
        for start, end, values, epoch, source, accuracy in _PZ90
    ),
    Step("ITRF97", "CGCS2000", _STILL * 2, 2000.0, "Yang, ICG-5, 2010: ITRF97 at 2000.0", _EXACT),
)
FIXED_EPOCHS = {"CGCS2000": 2000.0}
ALIASES = {
    "IGS97": "ITRF97",
    **dict.fromkeys(("IGS00", "IGb00"), "ITRF2000"),
    "IGS05": "ITRF2005",
    **dict.fromkeys(("IGS08", "IGb08"), "ITRF2008"),
    **dict.fromkeys(("IGS14", "IGb14"), "ITRF2014"),
    **dict.fromkeys(("IGS20", "IGb20"), "ITRF2020"),
}
FRAMES = tuple(dict.fromkeys(name for step in STEPS for name in (step.start, step.end)))


def frame_name(name: str) -> str:
    """Return the catalogue's name for a frame or alias, whatever its case and punctuation."""

    def bare(text: str) -> str:
        return re.sub(r"^([IE]TRF)(19|20)(?=\d\d$)", r"\1", re.sub(r"[\W_]", "", text.upper()))

    for spelling, frame in ({frame: frame for frame in FRAMES} | ALIASES).items():
        if bare(spelling) == bare(name):
            return frame
    hints = {
        "ETRS89": "ETRS89 is a system; name a realisation, such as ETRF2000. ",
        "WGS84": "Name the realisation. ",
    }
    known = f"Known: {listed(FRAMES)}; and as aliases {listed(ALIASES)}."
    raise InputError(f'unknown frame "{name}"', hints.get(bare(name), "") + known)


def transformation(start: str, end: str) -> Transformation:
    """Return the published route between two frames. A direct row wins over a chain."""
    start, end = frame_name(start), frame_name(end)
    queue: list[tuple[float, int, str, tuple[Step, ...]]] = [(0.0, 0, start, ())]
    reached: set[str] = set()
    while True:  # the catalogue is connected
        cost, _, frame, steps = heapq.heappop(queue)
        if frame == end:
            return Transformation(steps)
        reached.add(frame)
        for number, step in enumerate(STEPS):
            for way in (step, step.reversed()):
                if way.start == frame and way.end not in reached:
                    # A row without rates is never a short cut between two frames that have them.
                    length = (1 if any(step.values[7:]) else 10) + number / 1000
                    heapq.heappush(queue, (cost + length, id(way), way.end, (*steps, way)))
