"""Moving observed positions after the files are prepared, which leaves the cache as it is."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.input_data import InputData
from combine.arrays import Floats
from combine.solutions.solution import POSITION
from combine.solutions.weighting import Weighted


def shifted(data: InputData, shift: Floats) -> InputData:
    """Return the data with ``shift``, X, Y and Z for each observation, added to the positions."""
    table, files = data.observations, list(data.files)
    for number in np.unique(table.file[shift.any(axis=1)]).tolist():
        file = files[number]
        files[number] = dataclasses.replace(file, load=_Shifted(file.load, shift[file.rows].copy()))
    observations = dataclasses.replace(table, position=table.position + shift)
    return dataclasses.replace(data, files=files, observations=observations)


@dataclass(frozen=True, eq=False)
class _Shifted:
    """Loads a file with its positions moved."""

    load: Callable[[], Weighted]
    shift: Floats

    def __call__(self) -> Weighted:
        weighted = self.load()
        terms = weighted.outline.terms.copy()
        terms[:, POSITION] += self.shift
        return dataclasses.replace(weighted, outline=weighted.outline.replace(terms=terms))
