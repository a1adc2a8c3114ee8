"""Published plate rotation models. A site's velocity is ω × X, plus the origin rate bias.

Only ITRF2020's model has a bias, and only its horizontal part is to be used.
"""

from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Bools, Floats, Texts
from combine.base.reprs import paragraphs, wrapped
from combine.base.wording import listed, suggestion
from combine.geodesy.axes import axes_at, local_axes
from combine.geodesy.helmert import RADIANS_PER_MAS
from sinex import InputError

MAS_PER_YEAR_IN_DEGREES_PER_MYR = 1 / 3.6
_Vector = tuple[float, float, float]


@dataclass(frozen=True)
class PlateModel:
    """Euler vectors in mas/yr by plate, and the origin rate bias in mm/yr."""

    name: str
    source: str
    rotations: dict[str, _Vector]
    origin_rate_bias: _Vector = (0.0, 0.0, 0.0)

    def rotation(self, plate: str) -> Floats:
        """Return a plate's Euler vector in mas/yr."""
        code = plate_code(plate)
        if code not in self.rotations:
            raise InputError(
                f'{self.name} has no plate "{plate}"', suggestion(code, self.rotations)
            )
        return np.array(self.rotations[code])

    def velocity(self, plate: str, position: Floats) -> Floats:
        """Return the XYZ velocities (m/yr) that the model predicts at positions on a plate."""
        turning = np.cross(self.rotation(plate) * RADIANS_PER_MAS, position)
        bias = np.array(self.origin_rate_bias) / 1e3
        # The bias was fitted to horizontal velocities; its vertical part is not a motion.
        up = local_axes(np.asarray(position, dtype=np.float64))[..., 2, :]
        return np.asarray(turning + bias - (up @ bias)[..., None] * up)

    def candidates(self, place: Floats, assigned: Texts | None = None) -> Bools:
        """Tell by (plate, point) where a point may lie: on its assigned plate, or on any nearby."""
        if assigned is not None:
            codes = np.array([plate_code(name) for name in assigned.tolist()])
            return np.array([codes == plate for plate in self.rotations])
        up = axes_at(*place.T)[:, 2]
        is_near = []
        for plate in self.rotations:
            _, circles = _PLATES[plate]
            longitude, latitude, radius = np.array(circles, float).T
            centres = axes_at(longitude, latitude)[:, 2]
            is_near.append((up @ centres.T > np.cos(np.radians(radius))).any(axis=1))
        return np.array(is_near)

    def __repr__(self) -> str:
        return paragraphs(f"PlateModel {self.name}: {self.source}", wrapped(self.rotations))


# By four-letter code: Bird's (2003) two-letter code and other names, and circles (longitude,
# latitude, radius in degrees) that generously cover the plate. Those only serve to keep a map from
# matching a site with a plate on the other side of the Earth.
_PLATES = {
    "AMUR": ("AM AMURIA AMURIAN", [(123, 46, 15)]),
    "ANTA": ("AN ANTARCTICA ANTARCTIC", [(0, -90, 48)]),
    "ARAB": ("AR ARABIA ARABIAN", [(47, 25, 15)]),
    "AUST": ("AU AUSTRALIA AUSTRALIAN", [(135, -27, 42)]),
    "CARB": ("CA CARIBBEAN", [(-75, 14, 16)]),
    "COCO": ("CO COCOS", [(-93, 9, 12)]),
    "EURA": ("EU EURASIA EURASIAN", [(10, 55, 33), (85, 50, 45), (110, 10, 22)]),
    "INDI": ("IN INDIA INDIAN", [(77, 14, 22)]),
    "JUFU": ("JF JUANDEFUCA", [(-127, 45, 5)]),
    "NAZC": ("NZ NAZCA", [(-92, -20, 25)]),
    "NOAM": ("NA NORTHAMERICA NORTHAMERICAN", [(-90, 55, 45), (170, 62, 25)]),
    "NUBI": ("AF NU AFRC AFRICA NUBIA NUBIAN", [(8, 3, 45)]),
    "PCFC": ("PA PACIFIC", [(-160, -5, 58), (165, 28, 28), (-125, 30, 15)]),
    "PHIL": ("PS PHILIPPINE PHILIPPINESEA", [(134, 19, 16)]),
    "RIVR": ("RI RIVERA", [(-107, 20, 4)]),
    "SCOT": ("SC SCOTIA", [(-50, -57, 15)]),
    "SOAM": ("SA SOUTHAMERICA SOUTHAMERICAN", [(-48, -20, 40)]),
    "SOMA": ("SO SOMALIA SOMALIAN", [(47, -14, 28)]),
}
_CODES = {name: code for code, (names, _) in _PLATES.items() for name in names.split()}


def plate_code(name: str) -> str:
    """Return the four-letter code of a known plate; any other name comes back in upper case."""
    return _CODES.get("".join(filter(str.isalnum, name.upper())), name.upper())


_NUVEL_DEGREES_PER_MYR = {
    "PCFC": (-0.08652, 0.27731, -0.57124),
    "COCO": (-0.59731, -1.23788, 0.62596),
    "NAZC": (-0.08778, -0.49143, 0.55056),
    "CARB": (-0.01020, -0.19395, 0.09058),
    "SOAM": (-0.05947, -0.08680, -0.04985),
    "ANTA": (-0.04704, -0.09746, 0.21234),
    "INDI": (0.38216, 0.00229, 0.38904),
    "AUST": (0.44914, 0.29358, 0.35993),
    "NUBI": (0.05105, -0.17756, 0.22471),  # the model's undivided Africa
    "ARAB": (0.38302, -0.02985, 0.38732),
    "EURA": (-0.05621, -0.13722, 0.18065),
    "NOAM": (0.01478, -0.20621, -0.00877),
    "JUFU": (0.29794, 0.49332, -0.33346),
    "PHIL": (0.57811, -0.41024, -0.55405),
    "RIVR": (-0.53801, -1.77388, 0.69041),
    "SCOT": (-0.02349, -0.15241, -0.07277),
}

MODELS = (
    PlateModel(
        "ITRF2020",
        "Altamimi et al. 2023, doi:10.1029/2023GL106373, as tabulated by PROJ",
        {
            "AMUR": (-0.131, -0.551, 0.837),
            "ANTA": (-0.269, -0.312, 0.678),
            "ARAB": (1.129, -0.146, 1.438),
            "AUST": (1.487, 1.175, 1.223),
            "CARB": (0.207, -1.422, 0.726),
            "EURA": (-0.085, -0.519, 0.753),
            "INDI": (1.137, 0.013, 1.444),
            "NAZC": (-0.327, -1.561, 1.605),
            "NOAM": (0.045, -0.666, -0.098),
            "NUBI": (0.090, -0.585, 0.717),
            "PCFC": (-0.404, 1.021, -2.154),
            "SOAM": (-0.261, -0.282, -0.157),
            "SOMA": (-0.081, -0.719, 0.864),
        },
        origin_rate_bias=(0.37, 0.35, 0.74),
    ),
    PlateModel(
        "ITRF2014",
        "Altamimi et al. 2017, doi:10.1093/gji/ggx136, as tabulated by PROJ",
        {
            "ANTA": (-0.248, -0.324, 0.675),
            "ARAB": (1.154, -0.136, 1.444),
            "AUST": (1.510, 1.182, 1.215),
            "EURA": (-0.085, -0.531, 0.770),
            "INDI": (1.154, -0.005, 1.454),
            "NAZC": (-0.333, -1.544, 1.623),
            "NOAM": (0.024, -0.694, -0.063),
            "NUBI": (0.099, -0.614, 0.733),
            "PCFC": (-0.409, 1.047, -2.169),
            "SOAM": (-0.270, -0.301, -0.140),
            "SOMA": (-0.121, -0.794, 0.884),
        },
        # No origin rate bias: the authors found it insignificant, and published pure rotations.
    ),
    PlateModel(
        "NNR-NUVEL-1A",
        "IERS Conventions, as tabulated by GAMIT/GLOBK",
        {plate: (3.6 * x, 3.6 * y, 3.6 * z) for plate, (x, y, z) in _NUVEL_DEGREES_PER_MYR.items()},
    ),
)


def plate_model(name: str) -> PlateModel:
    """Return a published model of plate motion.

    Args:
        name: ITRF2020, ITRF2014 or NNR-NUVEL-1A.
    """
    for model in MODELS:
        if model.name.replace("-", "") == name.upper().replace("-", "").removesuffix("PMM"):
            return model
    raise InputError(
        f'unknown plate model "{name}"', f"Known: {listed(model.name for model in MODELS)}."
    )
