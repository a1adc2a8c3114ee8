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
from combine.formats.extensions import check_extension
from combine.formats.outputs import check_outputs
from combine.formats.plate_files import read_polygons
from combine.frames.c04 import differences_from_c04
from combine.report import findings, sections
from combine.report.figures import fit, frame, style
from combine.report.figures.frame import Network
from combine.report.station_views import station_views
from combine.report.summary import headline
from combine.station_names import as_names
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
    """Write the report atomically. ``figures`` names a folder for the same figures as files.

    That folder also gets the residual series of ``stations``.
    """
    stations = as_names(stations)
    check_extension(Path(path), "html")
    network = Network.of(result)
    drawn = draw_figures(network, plate_model, None if polygons is None else Path(polygons))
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
    gathered, record = sections.Stations(network), result.provenance
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("combine.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        title=title,
        headline=headline(result),
        record=record,
        weak=[text for text in record.warnings if "datum link" in text or "is taken from" in text],
        images=images,
        captions={name: figure.get_suptitle() for name, figure in drawn.items()},
        worst_ties=sections.ties(result.ties, sections.worst_tie_rows(result.ties), in_full=False),
        links=sections.links(result.ties),
        ties=sections.ties(result.ties, np.arange(len(result.ties))),
        inputs=sections.inputs(result),
        files=sections.files(result),
        found=findings.tables(result, network.segments),
        worst_stations=gathered.worst(),
        stations=gathered.table(),
        data={
            "inputs": result.inputs.name.tolist(),
            "colours": style.COLOURS[:6],
            "stations": station_views(network),
            "map": _places_in_figure(drawn["network"], network),
        },
    )
    files = {}
    if figures is not None:
        Path(figures).mkdir(parents=True, exist_ok=True)
        files = {
            Path(figures, f"{n}.{figure_format}"): drawing
            for n, drawing in (drawn | series).items()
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
    """Return the report's Matplotlib figures by name, and "residuals-NAME" for ``stations``."""
    outlines = None if polygons is None else Path(polygons)
    return draw_figures(Network.of(result), plate_model, outlines) | {
        f"residuals-{name}": fit.station_residuals(result, result.frame.station_rows(name))
        for name in stations
    }


def draw_figures(network: Network, plate_model: str, polygons: Path | None) -> dict[str, Figure]:
    """Return by name the figures that this result has data for."""
    result, model = network.result, plate_models.plate_model(plate_model)
    drawn = {"network": frame.network(network), "errors": frame.errors(network)}
    if result.frame.has_velocities:
        outlines = None if polygons is None else read_polygons(polygons)
        drawn["horizontal-velocities"] = frame.horizontal_velocities(network)
        drawn["velocities-minus-plates"] = frame.velocities_minus_plates(network, model, outlines)
        drawn["vertical-velocities"] = frame.vertical_velocities(network)
    drawn |= {
        f"seasonal-{n + 1}": frame.seasonal(network, n)
        for n in range(len(result.frame.periods_days))
    }
    series = fit.series_names(result)
    if not np.isin(result.transformations.input, series).all():
        drawn["parameters-by-solution"] = fit.parameters_by_solution(result)
    if series:
        drawn |= {
            "parameters-over-time": fit.parameters_over_time(result),
            "wrms-over-time": fit.wrms_over_time(result),
        }
    if (result.ties.status != "unused").any():
        drawn["ties"] = fit.tie_discrepancies(result)
    if "XPO" in result.eop.type and "XPO" in (differences := differences_from_c04(result.eop)).type:
        drawn["pole"] = fit.pole_differences(differences)
    return drawn


def _places_in_figure(figure: Figure, network: Network) -> list[list[float]]:
    """Return each station's place in a rendered map, as shares from its top left corner."""
    places = np.column_stack([network.extent.x(network.place[:, 0]), network.place[:, 1]])
    shares = (figure.axes[0].transData + figure.transFigure.inverted()).transform(places)
    return [[round(x, 4), round(1 - y, 4)] for x, y in shares.tolist()]
