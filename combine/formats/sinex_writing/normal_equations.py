"""Normal equations as the blocks of a SINEX file."""

import dataclasses
import math

import sinex
from combine.solutions.normal_equations import NormalEquations


def normal_equations_to_sinex(
    equations: NormalEquations,
    about: sinex.Parameters,
    template: sinex.Sinex,
    observations: float = math.nan,
    squares: float = math.nan,
) -> sinex.Sinex:
    """Return the file's content. ``about`` is x0, and ``squares`` lᵀ W l of the misclosures there.

    The ``template`` gives the header and the other blocks. The standard asks for SOLUTION/ESTIMATE
    here too, so its estimates stay.
    """
    kept = ("type", "code", "point", "solution", "epoch", "unit")
    apriori = sinex.Parameters.of(about.value, **{name: getattr(about, name) for name in kept})
    statistics = {
        "NUMBER OF OBSERVATIONS": observations,
        "NUMBER OF UNKNOWNS": len(equations.vector),
        "WEIGHTED SQUARE SUM OF O-C": squares,
        "VARIANCE FACTOR": 1.0,  # the matrix is a weight in physical units
    }
    return dataclasses.replace(
        template,
        statistics={label: value for label, value in statistics.items() if math.isfinite(value)},
        estimate_matrix=None,
        apriori=apriori,
        apriori_matrix=None,
        normal_vector=dataclasses.replace(apriori, value=equations.vector),
        normal_matrix=sinex.Matrix("INFO", equations.matrix),
    )
