"""Any file that holds station positions, recognised by its content."""

import typing
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import sinex
from combine.adjustment.parameters import families_to_read
from combine.base.paths import AnyPath
from combine.base.station_names import as_names, short_code
from combine.base.wording import Note, listed, of_kind, on_stations, prefixed, suggestion
from combine.formats.any_format.recognition import Kind, kind_of
from combine.formats.coordinates.bernese import format_bernese, read_bernese
from combine.formats.coordinates.gamit import format_apr, read_apr
from combine.formats.coordinates.ssc import format_ssc, read_ssc
from combine.formats.coordinates.table import find_coordinates, format_coordinates, format_geodetic
from combine.formats.extensions import check_extension, format_by_extension
from combine.formats.labels import Label, find_label, one_line
from combine.formats.lists.post_seismic import read_post_seismic
from combine.formats.results.result_file import read_result
from combine.formats.sinex_writing.seasonal_file import read_seasonal_terms, with_seasonal_terms
from combine.formats.sinex_writing.to_sinex import (
    comment_lines,
    notes_on_periods,
    solution_to_sinex,
)
from combine.formats.station_series.reading import EXPORTED, series_format
from combine.solutions.arguments import SolutionOrResult, as_solution
from combine.solutions.from_sinex import ConstraintRule, solution_from_sinex
from combine.solutions.identity import rows_by_station
from combine.solutions.other_parameters import Readable
from combine.solutions.solution import SITES_UNCORRELATED, Solution
from sinex import InputError
from sinex.atomic import write_text

Positions = Literal["linear", "actual"]
CoordinateFormat = Literal[
    "sinex", "ssc", "csv", "geodetic", "bernese-crd", "bernese-vel", "gamit-apr"
]
COORDINATE_FORMATS: tuple[str, ...] = typing.get_args(CoordinateFormat)
# A title longer than this would push the rest of the heading out of the part that tells the format.
_LONGEST_TITLE = 200
_UNSAID = Note(
    "assumed_linear",
    "it was made from a coordinate table that did not say whether its positions hold their "
    "post-seismic deformation; they are taken to lack it; if they hold it, convert the table again "
    "with transform --positions actual",
)
# Kinds of notes that say nothing of the coordinates.
ON_SIGMAS = ("no_covariance", "no_sigmas", "zero_sigma")
_ON_OTHER_MATTERS = ("eliminated", "far_from_c04", "no_domes")


def read_solution(
    path: AnyPath,
    constraints: ConstraintRule = "keep",
    *,
    seasonal: AnyPath | None = None,
    post_seismic: AnyPath | None = None,
    positions: Positions | None = None,
    sources: bool = False,
    satellite_offsets: bool = False,
) -> Solution:
    """Read SINEX, an SSC table, a coordinate table, Bernese CRD, GAMIT apr or a result file.

    Args:
        path: The file, which is recognised by its content.
        constraints: "keep" gives the published positions. "auto" frees them of the constraints
            that a SINEX file states; "remove" also refuses a file where that cannot be done.
        seasonal, post_seismic: Files of seasonal terms and of models that go with it.
        positions: Whether they lack the post-seismic deformation ("linear") or hold it up to their
            epoch ("actual"). It overrides the file. If neither says, only a frame's are linear, and
            a table's never.
        sources: Whether to keep radio sources and nutation, which are otherwise eliminated.
        satellite_offsets: The same for satellite antenna offsets.

    Examples:
        >>> frame = combine.read_solution("demo/truth.snx")
        >>> frame.select("G003").position.shape
        (1, 3)
    """
    kind = kind_of(Path(path))
    solution = _read(Path(path), kind, constraints, families_to_read(sources, satellite_offsets))
    if positions is not None:
        solution = solution.replace(linear=positions == "linear")
    if post_seismic is not None:
        if solution.derived_from == "table" and solution.linear is None:
            is_a_table = kind == "csv"
            solution = solution.replace(linear=False) if is_a_table else solution.noted(_UNSAID)
        own = solution.post_seismic.code
        text = f"{post_seismic} replaces its own models, of {listed(own, 5)}"
        solution = solution.noted(*on_stations("model_replaced", text, own, file=post_seismic))
        solution = solution.with_post_seismic(read_post_seismic(post_seismic))
        solution = solution.noted(*_notes_on_unmatched_models(solution, post_seismic))
    if seasonal is not None:
        solution = with_seasonal_terms(solution, read_seasonal_terms(Path(seasonal)))
    return solution


def _notes_on_unmatched_models(solution: Solution, path: AnyPath) -> list[str]:
    """A list covers the world, so only models that seem meant for these stations are missed."""
    segments, codes = solution.segments, set(solution.post_seismic.code.tolist())
    firsts = [rows[0] for rows in rows_by_station(segments).values()]
    lacking = [row for row in firsts if not len(solution.post_seismic_model(row))]
    if missed := [
        f"{segments.code[row]} {segments.point[row]} {segments.domes[row]}".strip()
        for row in lacking
        if short_code(segments.code[row]) in codes
    ]:
        cause = f"{path} has their codes under another DOMES number or point"
        text = f"no post-seismic model is used for {listed(missed, 8)}, as {cause}"
        return [Note("list_mismatch", text, station=missed)]
    text = f"{path} has no model for any of its stations"
    return [Note("no_model", text, file=path)] if lacking == firsts else []


def _read(
    path: Path, kind: Kind, constraints: ConstraintRule, families: Sequence[Readable]
) -> Solution:
    if kind == "result":
        return read_result(path).frame
    if kind == "ssc":
        return read_ssc(path)
    if kind == "bernese-crd" or kind == "bernese-vel":
        return read_bernese(path, kind)
    if kind == "gamit-apr":
        return read_apr(path)
    if kind == "sinex":
        content = sinex.read(path)
        read = solution_from_sinex(content, families, constraints)
        said = comment_lines("Note", SITES_UNCORRELATED)[0]
        if any(said in b.text for b in content.other_blocks if b.title == "FILE/COMMENT"):
            read = read.noted(SITES_UNCORRELATED)
        return label_of_sinex(content).applied_to(read)
    if (layout := series_format(path)) not in (None, EXPORTED):
        cause = f"is a station series ({layout}), not one solution"
        remedy = "Give it to trf-combine monitor, or name it as an [[input]] of a run."
        raise InputError(cause, remedy, path)
    solution = find_coordinates(path)
    if solution is None:
        cause = (
            "is not SINEX, an SSC table, Bernese CRD, GAMIT apr or a result file, "
            "and no line has the headings name,x,y,z,epoch or name,lat,lon,h,epoch"
        )
        raise InputError(cause, "Give one of these; trf-combine info says what a file is.", path, 1)
    return solution


def label_of_sinex(content: sinex.Sinex) -> Label:
    """Return what the FILE blocks say of the frame and of post-seismic deformation."""
    blocks = (block for block in content.other_blocks if block.title.startswith("FILE/"))
    return find_label(line for block in blocks for line in block.lines) or Label()


def read_stations(
    path: AnyPath,
    *,
    seasonal: AnyPath | None = None,
    post_seismic: AnyPath | None = None,
    positions: Positions | None = None,
) -> Solution:
    """Like `read_solution`, but refuse a file of Earth orientation alone."""
    solution = read_solution(
        path, seasonal=seasonal, post_seismic=post_seismic, positions=positions
    )
    if not len(solution.segments):
        raise InputError("holds no station positions", "Give a solution or a frame.", path)
    return solution


def reading_notes(solution: Solution) -> list[str]:
    """Return the notes that bear on a file's positions, for a command that weighs nothing."""
    unsaid = of_kind(solution.notes, *ON_SIGMAS, *_ON_OTHER_MATTERS)
    return [prefixed(note, file=solution.name) for note in solution.notes if note not in unsaid]


def format_for_output(
    path: Path, default: CoordinateFormat, chosen: CoordinateFormat | None = None
) -> CoordinateFormat:
    """Return the format that is chosen, or else that the name asks for; refuse if they differ."""
    for name in (default, chosen):
        if name is not None and name not in COORDINATE_FORMATS:
            raise InputError(f'unknown format "{name}"', suggestion(name, COORDINATE_FORMATS))
    check_extension(path, *([chosen] if chosen else COORDINATE_FORMATS))
    named = typing.cast(CoordinateFormat | None, format_by_extension(path, COORDINATE_FORMATS))
    return chosen or named or default


def checked_title(title: str) -> str:
    """Return a product's name on one line, or refuse one that is too long."""
    title = one_line(title)
    if len(title) > _LONGEST_TITLE:
        raise InputError(f"the name has {len(title)} characters", f"Keep it to {_LONGEST_TITLE}.")
    return title


def write_solution(
    solution: SolutionOrResult,
    path: AnyPath,
    *,
    format: CoordinateFormat | None = None,
    default_format: CoordinateFormat = "sinex",
    name: str = "TRANSFORMED",
    comments: Sequence[str] = (),
    agency: str = "",
) -> list[str]:
    """Write coordinates atomically, and return notes on what the format omits or assumes.

    The file states the solution's frame and post-seismic state, so that it reads back as it is.

    Args:
        solution: The coordinates.
        path: The file. An extension that stands for another format is refused.
        format: "sinex", "ssc", "csv", "geodetic", "bernese-crd", "bernese-vel" or "gamit-apr". By
            default the extension decides: .snx, .ssc, .csv, .crd, .vel or .apr.
        default_format: The format of a file whose extension stands for none.
        name, agency: The title and a three-letter code, in the headers of all but CSV.
        comments: Lines that go into SINEX.
    """
    solution, path = as_solution(solution), Path(path)
    kind = format_for_output(path, default_format, format)
    title, label = checked_title(name), Label.of(solution, for_table=kind in ("csv", "geodetic"))
    agency = one_line(agency)
    with_agency = f"{title}, {agency}" if agency else title
    notes: list[str] = []
    if kind == "ssc":
        write_text(path, format_ssc(solution, title, agency))
    elif kind == "geodetic":
        if solution.sigmas_given and not solution.has_correlations:
            text = "the local sigmas take X, Y and Z as uncorrelated, for lack of a matrix"
            notes.append(Note("correlations_dropped", text))
        write_text(path, format_geodetic(solution, label.note()))
    elif kind == "bernese-crd" or kind == "bernese-vel":
        write_text(path, format_bernese(solution, kind, with_agency, notes))
    elif kind == "gamit-apr":
        write_text(path, format_apr(solution, with_agency, notes))
    elif kind == "csv":
        write_text(path, format_coordinates(solution, label.note()))
    else:
        lines = [*label.lines(), *comment_lines("Reference frame", title)]
        content = solution_to_sinex(solution, lines + comment_lines("Note", *as_names(comments)))
        notes += notes_on_periods(solution)
        if agency:
            content = replace(content, header=replace(content.header, agency=agency[:3]))
        if solution.carried.has_apriori:
            text = "the a-priori values are left out, and with them any constraints stated"
            notes.append(Note("not_written", text))
        sinex.write(content, path)
    return notes
