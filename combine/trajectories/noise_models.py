"""The names of the noise models. Apart from `noise`, so that naming one loads no compiler."""

import typing
from typing import Literal

from combine.base.wording import suggestion
from sinex import InputError

NoiseModel = Literal[
    "white", "white+flicker", "white+power-law", "white+flicker+random-walk", "auto"
]
"""The noise of a station in time. "auto" is the best of the three coloured ones, by axis."""


def check_noise_model(name: str) -> None:
    """Refuse a name that is not one of `NoiseModel`."""
    if name not in (known := typing.get_args(NoiseModel)):
        raise InputError(f'unknown noise model "{name}"', suggestion(name, known))
