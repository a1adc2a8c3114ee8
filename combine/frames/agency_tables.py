"""The ITRF, the ETRF, PZ-90 and CGCS2000, as their agencies publish them.

Parameters are T1 T2 T3 (mm), D (ppb) and R1 R2 R3 (mas), and their rates are the same a year.
"""

from combine.frames.transformation import ZEROS, Seven, Step, iers_values

_EUREF = "EUREF Technical Note 1 (Altamimi and Collilieux, 4 March 2024)"
_GUSEV = "Gusev, ICG-13, 2018"
_EXACT = "exact, by definition"
_Vector = tuple[float, float, float]


def _from_itrf2020(frame: str, values: Seven, rates: Seven) -> Step:
    return Step("ITRF2020", frame, values + rates, 2015.0, f"IGN, in {_EUREF}, appendix A")


_RATES_BEFORE_2000 = (0.1, -0.6, -3.1, 0.12, 0, 0, 0.02)
# fmt: off
ITRF_TO_ITRF = (
    _from_itrf2020("ITRF2014", (-1.4, -0.9, 1.4, -0.42, 0, 0, 0), (0.0, -0.1, 0.2, 0.00, 0, 0, 0)),
    _from_itrf2020("ITRF2008", (0.2, 1.0, 3.3, -0.29, 0, 0, 0), (0.0, -0.1, 0.1, 0.03, 0, 0, 0)),
    _from_itrf2020("ITRF2005", (2.7, 0.1, -1.4, 0.65, 0, 0, 0), (0.3, -0.1, 0.1, 0.03, 0, 0, 0)),
    _from_itrf2020("ITRF2000", (-0.2, 0.8, -34.2, 2.25, 0, 0, 0), (0.1, 0.0, -1.7, 0.11, 0, 0, 0)),
    _from_itrf2020("ITRF97", (6.5, -3.9, -77.9, 3.98, 0, 0, 0.36), _RATES_BEFORE_2000),
    _from_itrf2020("ITRF96", (6.5, -3.9, -77.9, 3.98, 0, 0, 0.36), _RATES_BEFORE_2000),
    _from_itrf2020("ITRF94", (6.5, -3.9, -77.9, 3.98, 0, 0, 0.36), _RATES_BEFORE_2000),
    _from_itrf2020("ITRF93", (-65.8, 1.9, -71.3, 4.47, -3.36, -4.33, 0.75),
                             (-2.8, -0.2, -2.3, 0.12, -0.11, -0.19, 0.07)),
    _from_itrf2020("ITRF92", (14.5, -1.9, -85.9, 3.27, 0, 0, 0.36), _RATES_BEFORE_2000),
    _from_itrf2020("ITRF91", (26.5, 12.1, -91.9, 4.67, 0, 0, 0.36), _RATES_BEFORE_2000),
    _from_itrf2020("ITRF90", (24.5, 8.1, -107.9, 4.97, 0, 0, 0.36), _RATES_BEFORE_2000),
    _from_itrf2020("ITRF89", (29.5, 32.1, -145.9, 8.37, 0, 0, 0.36), _RATES_BEFORE_2000),
    _from_itrf2020("ITRF88", (24.5, -3.9, -169.9, 11.47, 0.10, 0, 0.36), _RATES_BEFORE_2000),
    Step("ITRF2005", "ITRF2000", (0.1, -0.8, -5.8, 0.40, 0, 0, 0, -0.2, 0.1, -1.8, 0.08, 0, 0, 0),
         2000.0, "IGN, ITRF2005", "0.3 mm, 0.05 ppb, 0.012 mas, and the same a year"),
)
# fmt: on

# An update has new station coordinates, but keeps the origin, scale and orientation.
ITRF_UPDATES = (
    Step("ITRF2020", "ITRF2020-u2023", ZEROS + ZEROS, 2015.0, "EPSG:10782", "0.001 m"),
    Step("ITRF2020", "ITRF2020-u2024", ZEROS + ZEROS, 2015.0, "taken as null, like ITRF2020-u2023"),
)


def _to_etrf(year: str, translation: _Vector, rotation_rate: _Vector) -> Step:
    values, rates = (*translation, 0, 0, 0, 0), (0, 0, 0, 0, *rotation_rate)
    return Step(f"ITRF{year}", f"ETRF{year}", values + rates, 1989.0, f"{_EUREF}, table 1", _EXACT)


ITRF_TO_ETRF = (
    _to_etrf("2020", (0, 0, 0), (0.086, 0.519, -0.753)),
    _to_etrf("2014", (0, 0, 0), (0.085, 0.531, -0.770)),
    _to_etrf("2005", (56, 48, -37), (0.054, 0.518, -0.781)),
    _to_etrf("2000", (54, 51, -48), (0.081, 0.490, -0.792)),
    _to_etrf("97", (41, 41, -49), (0.200, 0.500, -0.650)),
    _to_etrf("96", (41, 41, -49), (0.200, 0.500, -0.650)),
    _to_etrf("94", (41, 41, -49), (0.200, 0.500, -0.650)),
    _to_etrf("93", (19, 53, -21), (0.320, 0.780, -0.670)),
    _to_etrf("92", (38, 40, -37), (0.210, 0.520, -0.680)),
    _to_etrf("91", (21, 25, -37), (0.210, 0.520, -0.680)),
    _to_etrf("90", (19, 28, -23), (0.110, 0.570, -0.710)),
    _to_etrf("89", (0, 0, 0), (0.110, 0.570, -0.710)),
)


def _pz90(start: str, end: str, values: Seven, epoch: float, source: str, accuracy: str) -> Step:
    """These are published for one epoch, with rotations in the coordinate-frame convention."""
    accuracy = f"{accuracy}, at {epoch}; no rates are published"
    return Step(start, end, iers_values("coordinate-frame", values), epoch, source, accuracy)


# fmt: off
PZ90_TO_ITRF = (
    _pz90("PZ-90.11", "ITRF2014", (-5.3, -4.0, -3.2, 0, 0.035, -0.087, 0.036),
          2010.0, _GUSEV, "2 mm, 0.09 mas; RMS 12 mm"),
    _pz90("PZ-90.11", "ITRF2008", (-3, -1, 0, 0, 0.019, -0.042, 0.002),
          2010.0, _GUSEV, "2 mm, 0.09 mas"),
)
PZ90_TO_PZ90 = (
    _pz90("PZ-90.02", "PZ-90.11", (-373, 186, 202, -8, -2.30, 3.54, -4.21),
          2010.0, "EPSG:7703", "0.07 m"),
    _pz90("PZ-90", "PZ-90.02", (-1070, -30, 20, -220, 0, 0, -130),
          2002.0, _GUSEV, "0.1 m, 20 ppb, 10 mas"),
)
# fmt: on
WGS84_TO_PZ90 = (
    _pz90("WGS 84 (G1150)", "PZ-90.02", (360, -80, -180, 0, 0, 0, 0), 2002.0, _GUSEV, "0.1 m"),
)

ITRF_TO_CGCS2000 = (
    Step(
        "ITRF97", "CGCS2000", ZEROS + ZEROS, 2000.0, "Yang, ICG-5, 2010: ITRF97 at 2000.0", _EXACT
    ),
)
