"""Plate fits and velocity fields, as facts for JSON and as text."""

import dataclasses
from typing import Any

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import listed
from combine.report.text.layout import Grid, in_columns, numbers, table
from combine.tectonics.euler import EulerVector, PlateFit
from combine.tectonics.fitting import FieldValidation
from combine.tectonics.plate_models import PlateModel

_Facts = dict[str, Any]
_AXES = ("east", "north")
_VALIDATIONS = {"leave_one_out": "leave one out", "check": "withheld"}
_MOST_NAMES = 60  # a few lines; the JSON has them all


def _euler_facts(vector: EulerVector) -> _Facts:
    names = ("longitude", "latitude", "rate", "semi_major", "semi_minor", "azimuth", "rate_sigma")
    pole = dict(zip(names, vector.pole + vector.ellipse, strict=True))
    return {"value": vector.rotation, "sigma": np.sqrt(vector.covariance.diagonal()), "pole": pole}


def _euler_tables(vectors: dict[str, _Facts]) -> str:
    def of_poles(*keys: str) -> Floats:
        return np.array([[vector["pole"][key] for key in keys] for vector in vectors.values()])

    rates = np.array([[*vector["value"], *vector["sigma"]] for vector in vectors.values()])
    cartesian = in_columns(("wX", "wY", "wZ", "Sigma X", "Sigma Y", "Sigma Z"), "mas/yr", rates, 4)
    angles = of_poles("longitude", "latitude", "semi_major", "semi_minor")
    poles = in_columns(("Longitude", "Latitude", "Semi-major", "Semi-minor"), "deg", angles, 3)
    poles |= in_columns(["Azimuth"], "deg", of_poles("azimuth"), 0)
    poles |= in_columns(("Rate", "Sigma"), "deg/Myr", of_poles("rate", "rate_sigma"), 4)
    return f"{Grid.of({'Rotation': vectors, **cartesian})}\n\n{Grid.of({'Pole': vectors, **poles})}"


def plate_facts(fit: PlateFit, model: PlateModel | None, relative: list[str] | None) -> _Facts:
    """Return each plate's vector, pole and fit, in mas/yr, degrees and mm/yr."""
    plates = {}
    for plate in fit.plates:
        on_plate = fit.sites.plate == plate
        kept = on_plate & ~fit.rejected
        weight, residual = fit.sites.sigma[kept] ** -2, fit.residual[kept]
        plates[plate] = _euler_facts(fit.euler_vector(plate)) | {
            "sites": len(residual),
            "rejected": fit.sites.name[on_plate & fit.rejected],
            "wrms": np.sqrt((weight * residual**2).sum(axis=0) / weight.sum(axis=0)),
        }
        if model and plate in model.rotations:
            plates[plate]["minus_model"] = plates[plate]["value"] - model.rotation(plate)
    pairs = {" to ".join(relative): _euler_facts(fit.euler_vector(*relative))} if relative else {}
    return {
        "plates": plates,
        "relative": pairs,
        "model": model.name if model else None,
        "origin_rate_bias": fit.origin_rate_bias,
        "origin_rate_bias_sigma": np.sqrt(fit.covariance.diagonal()[-3:]),
        "variance_factor": fit.variance_factor,
    }


def plate_text(facts: _Facts) -> str:
    """Return `plate_facts` as tables."""
    headings = ["Fit", "Sites", "Rejected", "WRMS east\nmm/yr", "WRMS north\nmm/yr"]
    if facts["model"]:
        headings += [f"{axis} - {facts['model']}\nmas/yr" for axis in ("wX", "wY", "wZ")]
    rows = []
    for name, plate in facts["plates"].items():
        row = [name, plate["sites"], len(plate["rejected"]), *numbers(plate["wrms"], 2)]
        if facts["model"]:
            row += numbers(plate.get("minus_model", [np.nan] * 3), 4)
        rows.append(row)
    summary = f"Origin rate bias {' '.join(numbers(facts['origin_rate_bias'], 2))} mm/yr"
    if facts["origin_rate_bias_sigma"].any():
        summary += f", sigma {' '.join(numbers(facts['origin_rate_bias_sigma'], 2))}"
    summary += f"; variance factor {facts['variance_factor']:.3g}"
    rejected = [name for plate in facts["plates"].values() for name in plate["rejected"]]
    if rejected:
        summary += f"\nRejected: {listed(rejected, _MOST_NAMES)}"
    vectors = _euler_tables(facts["plates"] | facts["relative"])
    return "\n\n".join([vectors, table(headings, rows), summary])


def field_facts(validated: FieldValidation) -> _Facts:
    """Return the field's model and its validation; pairs are east and north, in mm/yr."""
    field = validated.field
    facts: _Facts = {
        "method": field.method,
        "sites": len(field.sites),
        "euler_vector": _euler_facts(field.euler_vector),
    }
    facts["covariance"] = [
        dataclasses.asdict(component.covariance)
        | {"alpha": component.alpha, "scale": component.scale}
        for component in field.components
    ]
    for prefix in _VALIDATIONS:
        if validation := getattr(validated, prefix):
            named = {"sites": len(validation.sites)} | validation.statistics()
            facts |= {f"{prefix}_{name}": values for name, values in named.items()}
    return facts


def field_text(facts: _Facts) -> str:
    """Return `field_facts` as tables."""
    sections = [
        f"Method {facts['method']}, {facts['sites']:,} sites",
        _euler_tables({"field": facts["euler_vector"]}),
    ]
    if facts["method"] != "euler":
        sections.append(_covariance_table(facts["covariance"]))
    return "\n\n".join([*sections, _validation_table(facts)])


def _covariance_table(functions: list[_Facts]) -> str:
    columns = {
        "variance": "Variance\n(mm/yr)²",
        "length_km": "Length\nkm",
        "nugget": "Nugget\n(mm/yr)²",
        "alpha": "Alpha",
        "scale": "Scale",
    }
    rows = [
        [axis, function["family"], *numbers([function[key] for key in columns], 3)]
        for axis, function in zip(_AXES, functions, strict=True)
    ]
    return table(["Covariance", "Function", *columns.values()], rows, 2)


def _validation_table(facts: _Facts) -> str:
    rows = [
        [
            label,
            axis,
            facts[f"{prefix}_sites"],
            *numbers((facts[f"{prefix}_{name}"][i] for name in ("max", "min", "mean", "rms")), 2),
            f"{facts[f'{prefix}_within_two_sigma'][i]:.1%}",
        ]
        for prefix, label in _VALIDATIONS.items()
        if f"{prefix}_sites" in facts
        for i, axis in enumerate(_AXES)
    ]
    errors = [f"{name}\nmm/yr" for name in ("Max", "Min", "Mean", "RMS")]
    return table(["Predicted - observed", "", "Sites", *errors, "Within\n2 sigma"], rows, 2)
