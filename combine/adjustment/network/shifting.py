"""Moving observed positions after the files are prepared, which leaves the cache as it is."""

import dataclasses
import functools

import numpy as np

from combine.adjustment.network.input_data import InputData
from combine.base.arrays import Floats
from combine.solutions.solution import Solution
from combine.solutions.weighting import load_changed


def shifted(data: InputData, shift: Floats, velocity_shift: Floats | None = None) -> InputData:
    """Return the data with ``shift``, X, Y and Z for each observation, added to the positions."""
    table, files = data.observations, list(data.files)
    shifts = np.stack([shift] if velocity_shift is None else [shift, velocity_shift], axis=1)
    for number in np.unique(table.file[shifts.any(axis=(1, 2))]).tolist():
        file = files[number]
        if file.load is not None:  # the table of series is read from the observations themselves
            move = functools.partial(_moved, shifts[file.rows, : file.terms].copy())
            load = functools.partial(load_changed, file.load, move)
            files[number] = dataclasses.replace(file, load=load)
    velocity = table.velocity if velocity_shift is None else table.velocity + velocity_shift
    observations = dataclasses.replace(table, position=table.position + shift, velocity=velocity)
    return dataclasses.replace(data, files=files, observations=observations)


def _moved(shift: Floats, outline: Solution) -> Solution:
    """Move a file's first terms by ``shift``, (rows, terms, 3)."""
    terms = outline.terms.copy()
    terms[:, : shift.shape[1]] += shift
    return outline.replace(terms=terms)
