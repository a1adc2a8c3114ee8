"""A simulated solution as SINEX, in the forms in which the techniques deliver theirs."""

import dataclasses
from typing import Literal

import numpy as np

import sinex
from combine.base.arrays import Floats
from combine.formats.sinex_writing.normal_equations import normal_equations_to_sinex
from combine.formats.sinex_writing.to_sinex import solution_to_sinex
from combine.numerics.symmetric import inverse
from combine.solutions.normal_equations import NormalEquations
from combine.solutions.solution import Solution

Form = Literal["covariance", "normal equations", "loose", "removable"]
_CONSTRAINT_SIGMAS = {"loose": 1.0, "removable": 1e-4}
SIMULATED = "SIMULATED by trf-combine; these are not real observations."


def as_sinex(solution: Solution, form: Form, free: Floats | None = None) -> sinex.Sinex:
    """Return the solution in a form. ``free`` holds directions that the data do not determine."""
    content = solution_to_sinex(solution, [SIMULATED])
    content = dataclasses.replace(
        content, header=dataclasses.replace(content.header, created=float(solution.mjd[0]))
    )
    if form == "covariance":
        return content
    assert content.estimates is not None
    normal = inverse(solution.covariance)
    if free is not None:
        seen = normal @ free
        normal -= seen @ np.linalg.solve(free.T @ seen, seen.T)
    apriori = dataclasses.replace(
        content.estimates, value=solution.values().round(2), sigma=0 * solution.values()
    )
    vector = normal @ (solution.values() - apriori.value)
    if form == "normal equations":
        return normal_equations_to_sinex(NormalEquations(normal, vector), apriori, content)
    # Loose constraints hold every station; removable ones a few, tightly.
    held = np.arange(len(normal)) < (3 * solution.triple_count if form == "loose" else 12)
    sigma = held * _CONSTRAINT_SIGMAS[form]
    covariance = inverse(normal + np.diag(held / _CONSTRAINT_SIGMAS[form] ** 2))
    return dataclasses.replace(
        content,
        apriori=dataclasses.replace(apriori, sigma=sigma.astype(np.float64)),
        apriori_matrix=sinex.Matrix("COVA", np.diag(sigma**2)),
        estimates=dataclasses.replace(
            apriori, value=apriori.value + covariance @ vector, sigma=np.sqrt(covariance.diagonal())
        ),
        estimate_matrix=sinex.Matrix("COVA", covariance),
    )
