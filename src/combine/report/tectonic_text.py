"""Plate fits and velocity fields, as facts for JSON and as text."""

import dataclasses
from typing import Any

import numpy as np

from combine.report.layout import number, numbers, table
from combine.tectonics.euler import EulerVector, PlateFit
from combine.tectonics.field import VelocityField
from combine.tectonics.fitting import Validation
from combine.tectonics.plate_models import PlateModel
from combine.wording import listed

_Facts = dict[str, Any]


def _euler_facts(vector: EulerVector) -> _Facts:
    names = ("longitude", "latitude", "rate", "semi_major", "semi_minor", "azimuth", "rate_sigma")
    pole = dict(zip(names, vector.pole + vector.ellipse, strict=True))
    return {"value": vector.rotation, "sigma": np.sqrt(vector.covariance.diagonal()), "pole": pole}


def _euler_tables(vectors: dict[str, _Facts]) -> str:
    rates = [f"{name}\nmas/yr" for name in ("wX", "wY", "wZ", "Sigma X", "Sigma Y", "Sigma Z")]
    angles = [
        f"{name}\ndeg" for name in ("Longitude", "Latitude", "Semi-major", "Semi-minor", "Azimuth")
    ]
    poles = (
        [
            name,
            *numbers((p["longitude"], p["latitude"], p["semi_major"], p["semi_minor"]), 3),
            number(p["azimuth"], 0),
            *numbers((p["rate"], p["rate_sigma"]), 4),
        ]
        for name, p in ((name, own["pole"]) for name, own in vectors.items())
    )
    cartesian = (
        [name, *numbers((*own["value"], *own["sigma"]), 4)] for name, own in vectors.items()
    )
    return f"{table(['Rotation', *rates], cartesian)}\n\n" + table(
        ["Pole", *angles, "Rate\ndeg/Myr", "Sigma\ndeg/Myr"], poles
    )


def plate_facts(fit: PlateFit, model: PlateModel | None, relative: list[str] | None) -> _Facts:
    """Return each plate's vector, pole and fit, in mas/yr, degrees and mm/yr."""
    plates = {}
    for plate in fit.plates:
        own = fit.sites.plate == plate
        weight, residual = (
            fit.sites.sigma[own & ~fit.rejected] ** -2,
            fit.residual[own & ~fit.rejected],
        )
        plates[plate] = _euler_facts(fit.euler_vector(plate)) | {
            "sites": len(residual),
            "rejected": fit.sites.name[own & fit.rejected],
            "wrms": np.sqrt((weight * residual**2).sum(axis=0) / weight.sum(axis=0)),
        }
        if model and plate in model.rotations:
            plates[plate]["minus_model"] = plates[plate]["value"] - model.rotation(plate)
    pairs = (
        {f"{relative[0]} to {relative[1]}": _euler_facts(fit.euler_vector(*relative))}
        if relative
        else {}
    )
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
    headings += [
        f"{axis} - {facts['model']}\nmas/yr" for axis in ("wX", "wY", "wZ") if facts["model"]
    ]
    rows = (
        [
            name,
            own["sites"],
            len(own["rejected"]),
            *numbers(own["wrms"], 2),
            *numbers(own.get("minus_model", [np.nan] * 3), 4),
        ][: len(headings)]
        for name, own in facts["plates"].items()
    )
    bias = f"Origin rate bias {' '.join(numbers(facts['origin_rate_bias'], 2))} mm/yr"
    if facts["origin_rate_bias_sigma"].any():
        bias += f", sigma {' '.join(numbers(facts['origin_rate_bias_sigma'], 2))}"
    rejected = listed((name for own in facts["plates"].values() for name in own["rejected"]), 60)
    parts = [_euler_tables(facts["plates"] | facts["relative"]), table(headings, rows)]
    return "\n\n".join(
        [
            *parts,
            f"{bias}; variance factor {facts['variance_factor']:.3g}"
            + f"\nRejected: {rejected}" * bool(rejected),
        ]
    )


def field_facts(
    field: VelocityField, leave_one_out: Validation, check: Validation | None
) -> _Facts:
    """Return the field's model and its validation; pairs are east and north, in mm/yr."""
    facts: _Facts = {
        "method": field.method,
        "sites": len(field.sites),
        "euler_vector": _euler_facts(field.euler_vector),
    }
    facts["covariance"] = [
        dataclasses.asdict(own.covariance) | {"alpha": own.alpha, "scale": own.scale}
        for own in field.components
    ]
    for prefix, validation in (("leave_one_out", leave_one_out), ("check", check)):
        if validation:
            facts[f"{prefix}_sites"] = len(validation.sites)
            facts |= {
                f"{prefix}_{name}": values for name, values in validation.statistics().items()
            }
    return facts


def field_text(facts: _Facts) -> str:
    """Return `field_facts` as tables."""
    parts = [
        f"Method {facts['method']}, {facts['sites']:,} sites",
        _euler_tables({"field": facts["euler_vector"]}),
    ]
    if facts["method"] != "euler":
        headings = [
            "Covariance",
            "Function",
            "Variance\n(mm/yr)²",
            "Length\nkm",
            "Nugget\n(mm/yr)²",
            "Alpha",
            "Scale",
        ]
        functions = zip(("east", "north"), facts["covariance"], strict=True)
        parts.append(
            table(
                headings,
                (
                    [axis, own["family"], *numbers(list(own.values())[1:], 3)]
                    for axis, own in functions
                ),
                2,
            )
        )
    rows = [
        [
            label,
            axis,
            facts[f"{prefix}_sites"],
            *numbers((facts[f"{prefix}_{name}"][i] for name in ("max", "min", "mean", "rms")), 2),
            f"{facts[f'{prefix}_within_two_sigma'][i]:.1%}",
        ]
        for prefix, label in (("leave_one_out", "leave one out"), ("check", "withheld"))
        if f"{prefix}_sites" in facts
        for i, axis in enumerate(("east", "north"))
    ]
    headings = [
        "Predicted - observed",
        "",
        "Sites",
        *(f"{name}\nmm/yr" for name in ("Max", "Min", "Mean", "RMS")),
        "Within\n2 sigma",
    ]
    return "\n\n".join([*parts, table(headings, rows, 2)])
