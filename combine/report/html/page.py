"""The report: one HTML file that needs nothing else, and its figures as files."""

import base64
import os
import re
from collections.abc import Sequence
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.figure import Figure

from combine.adjustment.result import Result
from combine.base.station_names import as_names
from combine.base.wording import of_kind
from combine.formats.extensions import check_extension
from combine.formats.outputs import check_outputs
from combine.formats.velocities.plate_files import read_polygons
from combine.frames.eop_comparison import differences_from_c04
from combine.geodesy.helmert import ASPECTS
from combine.report.figures import fit, frame, reference, sky, style
from combine.report.figures.frame import Network, VelocityMap
from combine.report.html import sections
from combine.report.html.map_data import map_data
from combine.report.html.station_views import station_views
from combine.report.text.notices import by_urgency
from combine.report.text.summary import fit_table, headline, parameter_table
from combine.tectonics import plate_models
from sinex import InputError
from sinex.atomic import write_text


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    title: str = "Combination",
    figures: str | os.PathLike[str] | None = None,
    figure_format: str = "png",
    stations: Sequence[str] = (),
    plate_model: str = "ITRF2020",
    polygons: str | os.PathLike[str] | None = None,
) -> None:
    """Write the report atomically.

    Args:
        result: From `run`, `adjust` or `read_result`.
        path: The HTML file.
        title: Its heading.
        figures: A folder for the same figures as files.
        figure_format: "png", "pdf" or "svg".
        stations: Those whose residual series that folder also gets.
        plate_model: The name of the model that a map subtracts from the velocities.
        polygons: A file of the plates' outlines. Without it, each station is on the nearby plate
            that fits it best.
    """
    stations = as_names(stations)
    check_extension(Path(path), "html")
    network = Network(result)
    velocities = _velocity_maps(network, plate_model, polygons)
    drawn = _page_figures(network)
    if stations and figures is None:
        raise InputError("the stations' figures have no folder", "Name one with --figures.")
    series = {
        f"residuals-{re.sub(r'[^A-Za-z0-9]', '_', name)}": fit.station_residuals(
            result, result.frame.station_rows(name)
        )
        for name in stations
    }
    images = {
        name: base64.b64encode(style.render(figure, "png")).decode()
        for name, figure in drawn.items()
    }
    record, (worst_stations, all_stations) = result.provenance, sections.stations(network)
    urgent, routine = by_urgency(record.warnings)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("combine.report.html"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        title=title,
        headline=headline(result),
        record=record,
        urgent=urgent,
        routine=routine,
        weak=of_kind(
            record.warnings, "weak_link", *(f"undetermined_{aspect}" for aspect in ASPECTS)
        ),
        images=images,
        captions={name: figure.get_suptitle() for name, figure in drawn.items()},
        worst_ties=sections.ties(result.ties.take(sections.worst_tie_rows(result.ties)), False),
        links=sections.links(result.ties),
        ties=sections.ties(result.ties),
        inputs=(fit_table(result), parameter_table(result)),
        files=sections.files(result),
        found=sections.findings(network),
        worst_stations=worst_stations,
        stations=all_stations,
        data={
            "inputs": result.inputs.name.tolist(),
            "colours": style.COLOURS[:6],
            "stations": station_views(network),
        },
        maps=map_data(network, velocities),
    )
    files = {}
    if figures is not None:
        Path(figures).mkdir(parents=True, exist_ok=True)
        files = {
            Path(figures, f"{n}.{figure_format}"): drawing
            for n, drawing in (_map_figures(network, velocities) | drawn | series).items()
        }
    check_outputs([Path(path), *files], map(Path, filter(None, (result.frame.name, polygons))))
    for file, figure in files.items():
        style.save(figure, file)
    write_text(path, page)


def figures(
    result: Result,
    *,
    stations: Sequence[str] = (),
    plate_model: str = "ITRF2020",
    polygons: str | os.PathLike[str] | None = None,
) -> dict[str, Figure]:
    """Return the report's Matplotlib figures by name.

    Args:
        result, plate_model, polygons: As in `write_report`.
        stations: Each gets a figure of its residual series, "residuals-NAME".
    """
    network = Network(result)
    velocities = _velocity_maps(network, plate_model, polygons)
    series = {
        f"residuals-{name}": fit.station_residuals(result, result.frame.station_rows(name))
        for name in as_names(stations)
    }
    return _map_figures(network, velocities) | _page_figures(network) | series


def _velocity_maps(
    network: Network, plate_model: str, polygons: str | os.PathLike[str] | None
) -> dict[str, VelocityMap]:
    model = plate_models.plate_model(plate_model)
    if not network.result.frame.has_velocities:
        return {}
    outlines = None if polygons is None else read_polygons(Path(polygons))
    return frame.velocity_maps(network, model, outlines)


def _map_figures(network: Network, velocities: dict[str, VelocityMap]) -> dict[str, Figure]:
    """Return by name the maps that the page draws for itself, and so holds no image of."""
    drawn = {"network": frame.network(network)}
    drawn |= {name: frame.velocities(network, shown) for name, shown in velocities.items()}
    for number, aligned_on in enumerate(reference.references(network), start=1):
        name = "reference-fit" if number == 1 else f"reference-fit-{number}"
        drawn[name] = reference.reference_fit(network, aligned_on)
    return drawn


def _page_figures(network: Network) -> dict[str, Figure]:
    """Return by name the other figures that this result has data for."""
    result = network.result
    drawn = {"errors": frame.errors(network)}
    drawn |= {
        f"seasonal-{n + 1}": frame.seasonal(network, n)
        for n in range(len(result.frame.periods_days))
    }
    series = fit.series_names(result)
    is_estimated = np.isfinite(result.transformations.value[:, :4]).any(axis=1)  # T and D are drawn
    is_series = np.isin(result.transformations.input, series)
    if (is_estimated & ~is_series).any():
        drawn["parameters-by-solution"] = fit.parameters_by_solution(result)
    if (is_estimated & is_series).any():
        drawn["parameters-over-time"] = fit.parameters_over_time(result)
    if series:
        drawn["wrms-over-time"] = fit.wrms_over_time(result)
    if (result.ties.status != "unused").any():
        drawn["ties"] = fit.tie_discrepancies(result)
    if result.sources is not None and result.sources.defining.any():
        drawn["sources"] = sky.source_differences(result.sources)
    if "XPO" in result.eop.type and "XPO" in (differences := differences_from_c04(result.eop)).type:
        drawn["pole"] = fit.pole_differences(differences)
    return drawn
