"""Normal equations in which segments share a velocity or a wave, which SINEX has no word for.

Each segment lists the term, and every copy c is tied to the first, x, by an equality constraint:

    x - c = 0, with the weight w        N_xx += w,  N_xc = -w,  N_cc = w

So any program finds the term at every segment, and eliminating c gives back N.
"""

import dataclasses

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.solutions.parameters import Modelled
from combine.solutions.solution import triple_rows

# w over N_xx. A copy then strays by 1% of the term's sigma at most, and N_xx keeps 11 of 15 digits.
_WEIGHT_OF_EQUALITY = 1e4


def with_copies(normal: Floats, unknown_of_row: Ints) -> Floats:
    """Return N with a row for each copy. ``normal`` has the unknowns in order of first use."""
    _, firsts, which = np.unique(unknown_of_row, return_index=True, return_inverse=True)
    first_of_row, firsts = firsts[which], np.sort(firsts)
    whole = np.zeros((len(unknown_of_row), len(unknown_of_row)))
    whole[np.ix_(firsts, firsts)] = normal
    copy = np.setdiff1d(np.arange(len(whole)), firsts)
    first = first_of_row[copy]
    weight = _WEIGHT_OF_EQUALITY * np.abs(whole[first, first])
    whole[copy, copy], whole[copy, first], whole[first, copy] = weight, -weight, -weight
    np.add.at(whole, (first, first), weight)
    return whole


def without_copies(modelled: Modelled, normal: Floats, vector: Floats) -> Modelled:
    """Let segments share the terms that a file's equations give by an equality alone."""
    solution = modelled.solution
    if not solution.has_velocities:
        return modelled
    rows, values = modelled.station_rows.reshape(-1, 3), solution.values()
    triple_of_row = np.full(len(normal), -1)
    triple_of_row[rows] = np.arange(len(rows))[:, None]
    has_one_partner = (np.count_nonzero(normal, axis=1) == 2) & (vector == 0)
    original = np.arange(len(rows))
    for copy in np.flatnonzero(has_one_partner[rows].all(axis=1)).tolist():
        own, first = rows[copy], triple_of_row[normal[rows[copy, 0]].argmin()]
        if (
            0 <= first < copy
            and (normal[own, own] == -normal[own, rows[first]]).all()
            and (values[3 * copy : 3 * copy + 3] == values[3 * first : 3 * first + 3]).all()
        ):
            original[copy] = first
    is_kept = np.ones(len(modelled.rows), bool)
    is_kept[triple_rows(np.flatnonzero(original != np.arange(len(rows))))] = False
    shared = solution.replace(triples=np.append(original, -1)[solution.triples]).take(slice(None))
    return dataclasses.replace(
        modelled, solution=shared, rows=modelled.rows[is_kept], scale=modelled.scale[is_kept]
    )
