"""Similarity transformations between frames: X' = T + (1 + D) (X + R × X)."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Floats
from combine.geodesy.epochs import Epoch, mjd_to_year, parse_epoch, parse_epochs
from combine.geodesy.helmert import RADIANS_PER_MAS
from sinex import InputError
from sinex.machine_code import compiled

Convention = Literal["position-vector", "coordinate-frame"]
CONVENTIONS = ("position-vector", "coordinate-frame")
# T1 T2 T3, D and R1 R2 R3, or their rates.
Seven = tuple[float, float, float, float, float, float, float]
ZEROS: Seven = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
# Each pass shrinks the inverse's error by the size of the rotation, 1e-5 for an old datum.
_INVERSE_PASSES = 3
_TO_SI = np.tile([1e-3] * 3 + [1e-9] + [RADIANS_PER_MAS] * 3, 2)
_PROJ_NAMES = ("x", "y", "z", "s", "rx", "ry", "rz")


def convention_signs(convention: Convention, count: int = 14) -> Floats:
    """Return the factors between the IERS convention and another: rotations change sign."""
    flip = -1.0 if convention == "coordinate-frame" else 1.0
    return np.tile([1.0] * 4 + [flip] * 3, 2)[:count]


def iers_values(convention: Convention, values: Seven, rates: Seven = ZEROS) -> tuple[float, ...]:
    """Return published parameters and rates as a `Step` holds them, in the IERS convention."""
    return tuple((np.array(values + rates) * convention_signs(convention)).tolist())


@dataclass(frozen=True)
class Step:
    """One published or estimated transformation, perhaps run backwards.

    ``values`` are T1 T2 T3 (mm), D (ppb), R1 R2 R3 (mas) at ``epoch``, then their yearly rates,
    in the IERS convention and in the published direction.
    """

    start: str
    end: str
    values: tuple[float, ...]
    epoch: float
    source: str
    accuracy: str = "not stated"
    backwards: bool = False

    @property
    def has_rates(self) -> bool:
        """Whether the parameters change with time."""
        return any(self.values[7:])

    def reversed(self) -> Self:
        """Return the step from its end to its start."""
        return dataclasses.replace(
            self, start=self.end, end=self.start, backwards=not self.backwards
        )


@dataclass(frozen=True)
class Transformation:
    """A chain of Helmert transformations X' = X + T + D X + R × X, with P(t) = P + (t - t₀) Ṗ.

    Rates Ṗ run over decimal years, as the tables and PROJ take them.

    Args:
        steps: The links, in order. `transformation` and `from_parameters` make them.
    """

    steps: tuple[Step, ...]

    @classmethod
    def from_parameters(
        cls,
        values: Sequence[float],
        *,
        epoch: Epoch | None = None,
        convention: Convention | None = None,
        source: str = "given by the user",
    ) -> Self:
        """Build a transformation of one step.

        Args:
            values: T1 T2 T3 (mm), D (ppb), R1 R2 R3 (mas), and perhaps their seven yearly rates.
            epoch: The epoch t₀ of the values; rates need it.
            convention: "position-vector" (IERS) or "coordinate-frame"; rotations need it.
            source: Where the values come from, for `route` to say.
        """
        given = np.asarray(values, dtype=np.float64)
        if given.shape not in ((7,), (14,)) or not np.isfinite(given).all():
            raise InputError(f"{given.size} Helmert parameters", "Give 7 or 14 finite numbers.")
        full = np.append(given, np.zeros(14 - len(given)))
        if convention not in CONVENTIONS and (convention or full.reshape(2, 7)[:, 4:].any()):
            cause = "rotations are given without their convention, which decides their sign"
            raise InputError(cause, "Name it: position-vector (IERS) or coordinate-frame.")
        if epoch is None and full[7:].any():
            raise InputError("rates are given without the parameters' epoch", "Give that epoch.")
        year = 2000.0 if epoch is None else float(mjd_to_year(parse_epoch(epoch)))
        full *= convention_signs(convention or "position-vector")
        return cls((Step("input", "output", tuple(full.tolist()), year, source),))

    def inverse(self) -> Self:
        """Return the exact inverse."""
        return type(self)(tuple(step.reversed() for step in self.steps[::-1]))

    def then(self, other: Self) -> Self:
        """Return this transformation followed by another.

        Args:
            other: The one to apply second.
        """
        return type(self)(self.steps + other.steps)

    def parameters(self, epoch: Epoch) -> Floats:
        """Return the chain's 14 parameters (mm, ppb, mas, and per year), to first order.

        Args:
            epoch: When they hold. They are in the IERS convention.
        """
        year, total = mjd_to_year(parse_epoch(epoch)), np.zeros(14)
        for step in self.steps:
            values = np.array(step.values)
            values[:7] += (year - step.epoch) * values[7:]
            total += -values if step.backwards else values
        return total

    def apply(self, position: ArrayLike, epoch: Epoch | ArrayLike) -> Floats:
        """Return transformed positions (m).

        Args:
            position: (..., 3) X, Y, Z in metres.
            epoch: That of the positions: one, or one for each.
        """
        return self.apply_with_velocity(position, np.zeros(3), epoch)[0]

    def apply_with_velocity(
        self, position: ArrayLike, velocity: ArrayLike, epoch: Epoch | ArrayLike
    ) -> tuple[Floats, Floats]:
        """Return transformed positions (m) and velocities (m/yr): V' = V + Ṫ + Ḋ X + Ṙ × X.

        Args:
            position, velocity: (..., 3) X, Y, Z in m and in m/yr.
            epoch: That of the positions: one, or one for each.
        """
        moved = np.array(position, dtype=np.float64, order="C")
        if moved.shape[-1:] != (3,):
            raise InputError(
                f"positions have shape {moved.shape}", "Give X, Y, Z in the last axis."
            )
        rates = np.array(np.broadcast_to(velocity, moved.shape), dtype=np.float64, order="C")
        given = np.asarray(epoch)
        mjd = parse_epochs(given) if given.dtype.kind != "f" or given.size < 2 else None
        if mjd is None:  # decimal years already; only their range needs a check
            parse_epochs(np.array([given.min(), given.max()]))
        years = np.broadcast_to(given if mjd is None else mjd_to_year(mjd), moved.shape[:-1])
        years = np.array(years, dtype=np.float64).ravel()
        for step in self.steps:
            values = np.array(step.values) * _TO_SI
            _move(
                moved.reshape(-1, 3),
                rates.reshape(-1, 3),
                years - step.epoch,
                values,
                step.backwards,
            )
        return moved, rates

    def proj_pipeline(self) -> str:
        """Return the PROJ pipeline, on geocentric X, Y, Z and a decimal year."""
        if not self.steps:
            return "+proj=noop"
        names = [*_PROJ_NAMES, *(f"d{name}" for name in _PROJ_NAMES)]
        words = ["+proj=pipeline"]
        for step in self.steps:
            words.append("+step +inv +proj=helmert" if step.backwards else "+step +proj=helmert")
            for name, value in zip(names, step.values, strict=True):
                if value:  # PROJ's m, ppm and arcseconds are each a thousand of mm, ppb and mas
                    words.append(f"+{name}={value / 1e3:.12g}")
            words += [f"+t_epoch={step.epoch:.12g}", "+convention=position_vector"]
        return " ".join(words)

    def route(self) -> list[str]:
        """Return a line per step, with its source and stated accuracy."""
        return [
            f"{step.start} -> {step.end}{' (inverted)' if step.backwards else ''}: {step.source}; "
            f"accuracy {step.accuracy}"
            for step in self.steps
        ]


@compiled
def _shift(p: Floats, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Return X' - X for the seven parameters p, in metres and radians."""
    scale = 1 + p[3]
    return (
        p[0] + p[3] * x + scale * (p[5] * z - p[6] * y),
        p[1] + p[3] * y + scale * (p[6] * x - p[4] * z),
        p[2] + p[3] * z + scale * (p[4] * y - p[5] * x),
    )


@compiled
def _move(
    position: Floats, velocity: Floats, years: Floats, values: Floats, backwards: bool
) -> None:
    now, rates, sign = np.empty(7), values[7:], -1.0 if backwards else 1.0
    for i in range(len(position)):
        for k in range(7):
            now[k] = values[k] + years[i] * rates[k]
        x, y, z = position[i, 0], position[i, 1], position[i, 2]
        dx, dy, dz = _shift(now, x, y, z)
        for _ in range(_INVERSE_PASSES if backwards else 0):
            dx, dy, dz = _shift(now, x - dx, y - dy, z - dz)
        vx, vy, vz = _shift(rates, x, y, z)
        position[i, 0], position[i, 1], position[i, 2] = x + sign * dx, y + sign * dy, z + sign * dz
        velocity[i, 0] += sign * vx
        velocity[i, 1] += sign * vy
        velocity[i, 2] += sign * vz
