"""Normal equations as the blocks of a SINEX file."""

import dataclasses
import math

import sinex
from combine.base.arrays import Texts
from combine.solutions.normal_equations import NormalEquations


def normal_equations_to_sinex(
    equations: NormalEquations, units: Texts, template: sinex.Sinex | None = None
) -> sinex.Sinex:
    """Return the file's content. A ``template`` gives the header and the other blocks.

    The standard asks for SOLUTION/ESTIMATE here too, so the template's estimates stay.
    """
    keys = equations.keys
    apriori = sinex.Parameters.of(
        equations.apriori,
        type=keys.type,
        code=keys.code,
        point=keys.point,
        solution=keys.solution,
        epoch=keys.mjd,
        unit=units,
    )
    statistics = {
        "NUMBER OF OBSERVATIONS": equations.observations,
        "NUMBER OF UNKNOWNS": len(equations.vector),
        "WEIGHTED SQUARE SUM OF O-C": equations.squares,
        "VARIANCE FACTOR": 1.0,  # the matrix is a weight in physical units
    }
    return dataclasses.replace(
        template or sinex.Sinex(),
        statistics={label: value for label, value in statistics.items() if math.isfinite(value)},
        estimate_matrix=None,
        apriori=apriori,
        apriori_matrix=None,
        normal_vector=dataclasses.replace(apriori, value=equations.vector),
        normal_matrix=sinex.Matrix("INFO", equations.matrix),
    )
