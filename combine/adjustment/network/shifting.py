"""Moving observed positions after the files are prepared, which leaves the cache as it is."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.input_data import InputData
from combine.base.arrays import Floats
from combine.solutions.weighting import Weighted


def shifted(data: InputData, shift: Floats, velocity_shift: Floats | None = None) -> InputData:
    """Return the data with ``shift``, X, Y and Z for each observation, added to the positions."""
    table, files = data.observations, list(data.files)
    shifts = np.stack([shift] if velocity_shift is None else [shift, velocity_shift], axis=1)
    for number in np.unique(table.file[shifts.any(axis=(1, 2))]).tolist():
        file = files[number]
        if file.load is not None:  # the table of series is read from the observations themselves
            load = _Shifted(file.load, shifts[file.rows, : file.terms].copy())
            files[number] = dataclasses.replace(file, load=load)
    velocity = table.velocity if velocity_shift is None else table.velocity + velocity_shift
    observations = dataclasses.replace(table, position=table.position + shift, velocity=velocity)
    return dataclasses.replace(data, files=files, observations=observations)


@dataclass(frozen=True, eq=False)
class _Shifted:
    """Loads a file with its first terms moved by ``shift``, (rows, terms, 3)."""

    load: Callable[[], Weighted]
    shift: Floats

    def __call__(self) -> Weighted:
        weighted = self.load()
        terms = weighted.outline.terms.copy()
        terms[:, : self.shift.shape[1]] += self.shift
        return dataclasses.replace(weighted, outline=weighted.outline.replace(terms=terms))
