"""Coordinate tables: a name, an epoch, and x,y,z or latitude, longitude and height on GRS80."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.base.wording import Note, listed
from combine.formats.labels import label_of_table
from combine.formats.tables import columns
from combine.formats.tables.cells import check_writable
from combine.formats.tables.columns import Column, Layout
from combine.formats.tables.dates import parse_date
from combine.formats.tables.scanner import Cells
from combine.formats.tables.text_table import (
    TextTable,
    check_places,
    find_table,
    format_csv,
    has_table,
)
from combine.formats.tables.units import parse_unit
from combine.geodesy.axes import (
    cartesian,
    from_local,
    geodetic,
    is_on_earth,
    local_axes,
    local_variances,
    to_local,
)
from combine.geodesy.epochs import mjd_to_year
from combine.solutions.identity import TECHNIQUES, domes_or_blank, technique_letter
from combine.solutions.parameters import check_on_earth
from combine.solutions.segments import Segments
from combine.solutions.solution import POSITION, VELOCITY, Solution

NOMINAL_SIGMA = 1e-3
# Unknown headings that are refused where a sigma or a velocity would get a default.
LIKE_A_SIGMA = r"sig|err|std|unc|rms|dev|acc|prec|var|σ|±|\+-|^(s|sd|d|e|m)[ _.]?v?[xyzenuh]?\b"
_LIKE_A_VELOCITY = r"vel|rate|speed|dot|/ ?(d?t|y|a)|^v[ _.]?\w{0,2}\b"

NO_SIGMAS = Note(
    "no_sigmas", "no sigmas are given; 1 mm and 1 mm/yr are assumed where weights are needed"
)
_FASTEST = 0.5  # m/yr; twice the fastest plate
_SLOWEST_NETWORK = 0.15  # mm/yr; even on a fixed plate, noise gives some site more than this
_MOST_COVARIANCE_ROWS = 6000  # a full matrix of 288 MB

_Output = dict[str, tuple[Iterable[object], str]]  # by heading: the values and their format

_GEOCENTRIC, _LOCAL = "xyz", "enu"
_COLUMNS = {
    "name": columns.NAME,
    **{
        axis: Column(
            "length", (axis, f"(ref|pos|sta|ecef|itrf){axis}|{axis}(pos|ecef|coord)"), f"s{axis}"
        )
        for axis in _GEOCENTRIC
    },
    **columns.PLACE,
    "height": columns.HEIGHT,
    "orthometric": columns.ORTHOMETRIC,
    "epoch": columns.EPOCH,
    **{
        f"v{axis}": Column("rate", (columns.velocity_spelling(axis),), sigma=f"sv{axis}")
        for axis in columns.AXES
    },
    **{
        f"sv{axis}": Column("rate", (columns.velocity_sigma_spelling(axis),))
        for axis in columns.AXES
    },
    **{f"s{axis}": Column("length", (columns.sigma_spelling(axis),)) for axis in columns.AXES},
    "domes": columns.DOMES,
    "point": Column("text", ("point", "pt")),
    "solution": Column("number", ("solution", "soln")),
    "technique": Column("text", ("technique", "tech")),
    "start": Column("epoch", ("start",)),
    "end": Column("epoch", ("end",)),
    "frame": Column("text", ("frame", "(ref|reference)frame")),
    "note": Column("text", ("note",)),
    "remark": columns.REMARK,
}
# Far over any mark of "unknown", such as 9999999 m; products of larger variances would overflow.
_LARGEST_SIGMA = 1e50
_POSITIONS = (("x", "y", "z"), ("lon", "lat", "height"), ("lon", "lat", "orthometric"))
_COORDINATES = Layout(_COLUMNS, required=_POSITIONS)
SERIES = Layout(_COLUMNS | {"rejected": Column("text", ("rejected",))}, required=_POSITIONS)
_COMPLETE = Layout(_COLUMNS, tuple(("name", "epoch", *position) for position in _POSITIONS))


@dataclass
class Sigmas:
    """(n, 3) sigmas in metres or metres a year, along X, Y, Z or east, north, up; NaN if absent."""

    values: Floats
    are_local: bool


@dataclass(frozen=True)
class CoordinateRows:
    """What a table's rows hold: X, Y, Z in metres, perhaps velocities, and the sigmas of each.

    Where only some rows have sigmas, the others have the nominal one.
    """

    terms: list[Floats]
    sigmas: list[Sigmas]
    sigmas_given: bool
    mjd: Floats
    notes: list[str]


def is_coordinate_table(path: Path) -> bool:
    """Tell whether a file has all the headings of a coordinate table."""
    return has_table(path, _COMPLETE)


def find_coordinates(path: Path) -> Solution | None:
    """Read a coordinate table; None if the file has no headings of positions."""
    table = find_table(path, _COORDINATES)
    if table is None:
        return None
    rows = coordinate_rows(table)
    values = np.stack(rows.terms, axis=1)
    sigma = np.stack([term.values for term in rows.sigmas], axis=1)[np.isfinite(values)]
    solution = Solution.of(str(path), _segments(table), rows.mjd, values, sigma**2)
    if any(term.are_local for term in rows.sigmas):
        solution = _with_geocentric_covariance(solution, rows.sigmas)
    solution = label_of_table(table).applied_to(solution)
    return solution.replace(
        sigmas_given=rows.sigmas_given, derived_from=solution.derived_from or "table"
    ).noted(*rows.notes)


def coordinate_rows(table: TextTable) -> CoordinateRows:
    """Return the values of a table that has headings of positions, and refuse impossible ones."""
    if absent := [name for name in ("name", "epoch") if name not in table]:
        cause = "; ".join(
            [f"the table has positions, but no column {listed(absent)}", *table.notes]
        )
        raise table.heading_error(cause, "Give each point a name and an epoch, such as 2015.0.")
    notes = list(table.notes)
    position = _positions(table, notes)
    table = _with_local_sigmas_assigned(table)
    terms, sigmas = [position], [_sigmas(table, "s", "m", notes)]
    velocity, unit = _velocities(table, position, notes)
    if np.isfinite(velocity).any():
        terms.append(velocity)
        sigmas.append(_sigmas(table, "sv", unit, notes))
    mjd, sigmas_given = table.epochs("epoch"), False
    for term, sigma in zip(terms, sigmas, strict=True):
        is_absent = np.isnan(sigma.values)
        sigmas_given |= bool((~is_absent & np.isfinite(term)).any())
        if (is_absent & np.isfinite(term)).any():
            notes.append(NO_SIGMAS)
        if is_absent.any():
            sigma.values = np.where(is_absent, NOMINAL_SIGMA, sigma.values)
    if not (is_placed := is_on_earth(position)).all():
        row = int(is_placed.argmin())
        segment = _segments(table).take(slice(row, row + 1))
        point = Solution.of(str(table.path), segment, mjd[[row]], position[[row], None], np.ones(3))
        check_on_earth(point, table.lines[[row]])
    return CoordinateRows(terms, sigmas, sigmas_given, mjd, list(dict.fromkeys(notes)))


def station_columns(table: TextTable) -> dict[str, Cells]:
    """Return the columns that name each row's station. A technique that is not stated is ""."""
    names = table.texts("name")
    return {
        "code": names,
        "domes": table.cells.get("domes", names).changed(domes_or_blank),
        "point": table.optional_texts("point").changed(lambda text: text.upper() or "A"),
        "technique": table.optional_texts("technique").changed(
            lambda text: technique_letter(text) or ""
        ),
    }


def _given_axes(table: TextTable, prefix: str) -> tuple[list[str], bool]:
    """Return the three columns of a velocity or a sigma, and whether they are east, north, up."""
    given = {axis for axis in _GEOCENTRIC + _LOCAL if prefix + axis in table}
    is_local = bool(given) and given.isdisjoint(_GEOCENTRIC)
    return [prefix + axis for axis in (_LOCAL if is_local else _GEOCENTRIC)], is_local


def _vectors(table: TextTable, names: list[str], unit: str, optional: bool = True) -> Floats:
    """Return three columns in metres or metres a year; ``unit`` is that of a bare heading."""
    if optional and not any(name in table for name in names):
        return np.broadcast_to(np.nan, (len(table.lines), 3))
    vectors = np.column_stack([table.numbers(name, unit, optional) for name in names])
    partial = np.isnan(vectors).sum(axis=1) % 3 != 0
    if partial.any():
        cause = "; ".join([f"only some of {listed(names)} are given", *table.notes])
        raise table.error(int(partial.argmax()), cause, "Give all three, or none.")
    return vectors * 1e-3 if unit == "mm/yr" else vectors


def _positions(table: TextTable, notes: list[str]) -> Floats:
    if all(axis in table for axis in _GEOCENTRIC):
        return _vectors(table, list(_GEOCENTRIC), "m", optional=False)
    _refuse_orthometric_height(table)
    longitude, latitude = table.angles("lon"), table.angles("lat")
    check_places(table, longitude, latitude)
    notes += table.check_units(("height",), (), "m")
    text = "latitude and longitude are taken as geodetic, and the height as ellipsoidal, on GRS80"
    notes.append(Note("assumed_ellipsoid", text, routine=True))
    return cartesian(longitude, latitude, table.numbers("height", "m"))


def _refuse_orthometric_height(table: TextTable) -> None:
    remedy = (
        "Heights must be ellipsoidal. If these are above sea level, add the geoid height to them. "
        'Once they are ellipsoidal, head the column "h_ell".'
    )
    if "height" not in table:
        cause = f'"{table.headings["orthometric"].text}" is taken for a height above sea level'
        raise table.heading_error(cause, remedy)
    height = table.headings["height"]
    if height.rank == 0:  # it says that it is ellipsoidal
        return
    is_all_capitals = table.headings["lat"].text.split("(")[0].isupper()
    if re.match(r"H(\b|_)", height.text) and not is_all_capitals:
        raise table.heading_error('a capital "H" may be an orthometric height', remedy)
    titles = " ".join(table.titles.values()).lower()
    speaks_of_sea_level = re.search(r"orthometric|sea level|\ba?msl\b|normal height", titles)
    if speaks_of_sea_level and "ellipsoidal" not in titles and "orthometric" not in table:
        cause = f'the text above the table suggests that "{height.text}" is an orthometric height'
        raise table.heading_error(cause, remedy)


def local_velocity_unit(table: TextTable) -> str | None:
    """Return "m/yr" or "mm/yr" where only one is possible for ve and vn without a unit.

    Coordinate tables are in metres, but east and north velocities are by custom in mm/yr.
    """
    if table.unit("ve") or table.unit("vn"):
        return None
    speed = np.hypot(table.numbers("ve", optional=True), table.numbers("vn", optional=True))
    speed = speed[np.isfinite(speed)]
    if not len(speed) or speed.max() < _SLOWEST_NETWORK:
        return "m/yr"
    return "mm/yr" if np.median(speed) > _FASTEST else None


def has_position_sigmas(table: TextTable) -> bool:
    """Tell whether "se" is the sigma of a position: by its unit, or by standing before "ve"."""
    if "se" not in table or re.search("v|rate|d$", table.headings["se"].text.lower().split("(")[0]):
        return False
    unit = parse_unit(table.unit("se"))
    return unit.dimension == "length" if unit else table.is_before("se", "ve")


def _with_local_sigmas_assigned(table: TextTable) -> TextTable:
    """Beside velocities, "se" may be the sigma of a position or, as in psvelo, of a velocity."""
    if "se" not in table or "ve" not in table or "sve" in table or has_position_sigmas(table):
        return table
    unit = parse_unit(table.unit("se"))
    if unit is None:
        cause = f'"{table.headings["se"].text}" may be the sigma of a position or of a velocity'
        raise table.heading_error(cause, 'Head the columns like "se (m)" or like "sve".')
    renamed = {f"s{axis}": f"sv{axis}" for axis in _LOCAL}
    return replace(
        table,
        cells={renamed.get(name, name): cells for name, cells in table.cells.items()},
        headings={renamed.get(name, name): heading for name, heading in table.headings.items()},
    )


def _velocities(table: TextTable, position: Floats, notes: list[str]) -> tuple[Floats, str]:
    """Return geocentric velocities in m/yr or NaN, and the unit of their bare headings."""
    (names, is_local), unit = _given_axes(table, "v"), "m/yr"
    if is_local and not table.unit("ve") and not table.unit("vn"):
        likely_unit = local_velocity_unit(table)
        if likely_unit is None:
            cause = "ve and vn state no unit, and may be in m/yr or in mm/yr"
            raise table.heading_error(cause, 'Head the columns like "ve (mm/yr)".')
        unit = likely_unit
        text = f"ve, vn and vu state no unit, and are read as {unit} because of their size"
        notes.append(Note("assumed_unit", text))
    table.refuse_lookalikes(names, _LIKE_A_VELOCITY)
    notes += table.check_units(names, [f"sv{axis}" for axis in _GEOCENTRIC + _LOCAL], unit)
    velocity = _vectors(table, names, unit)
    if np.isfinite(velocity).any():
        speed = np.linalg.norm(np.nan_to_num(velocity).clip(-1e9, 1e9), axis=1)
        if np.median(speed[np.isfinite(velocity[:, 0])]) > _FASTEST:
            cause = f"a velocity of {speed.max():.3g} m/yr; the values look like millimetres a year"
            remedy = f'Give m/yr, or head the columns "{names[0]} (mm/yr)".'
            raise table.error(int(speed.argmax()), cause, remedy)
    if is_local:
        with np.errstate(all="ignore"):  # a position off the Earth is refused later
            velocity = from_local(local_axes(position), velocity)
    return velocity, unit


def _sigmas(table: TextTable, prefix: str, unit: str, notes: list[str]) -> Sigmas:
    names, are_local = _given_axes(table, prefix)
    table.refuse_lookalikes(names, LIKE_A_SIGMA)
    notes += table.check_units((), names, unit)
    sigma = _vectors(table, names, unit)
    remedy = "Give it as a positive number, and check the order of the columns."
    table.refuse(sigma < 0, "a sigma is negative", remedy)
    remedy = "Correct it, and check the order of the columns."
    table.refuse(sigma > _LARGEST_SIGMA, "a sigma is absurdly large", remedy)
    return Sigmas(sigma, are_local)


def _with_geocentric_covariance(solution: Solution, sigmas: list[Sigmas]) -> Solution:
    """Turn east, north, up variances into X, Y, Z: C = Rᵀ diag(σ²) R for each triple."""
    segment, term = solution.owners()
    is_local = np.array([sigma.are_local for sigma in sigmas])[term]
    axes = np.where(is_local[:, None, None], local_axes(solution.position[segment]), np.eye(3))
    blocks = np.einsum("nki,nk,nkj->nij", axes, solution.covariance.reshape(-1, 3), axes)
    size = len(solution.covariance)
    if size > _MOST_COVARIANCE_ROWS:
        text = "the table is too long to keep the correlations of X, Y and Z that its sigmas imply"
        note = Note("correlations_dropped", text)
        return solution.replace(covariance=blocks.diagonal(axis1=1, axis2=2).ravel()).noted(note)
    covariance = np.zeros((size, size))
    rows = np.arange(size).reshape(-1, 3)
    covariance[rows[:, :, None], rows[:, None, :]] = blocks
    return solution.replace(covariance=covariance)


def _segments(table: TextTable) -> Segments:
    stations = station_columns(table)
    stations["technique"] = stations["technique"].changed(lambda letter: letter or "C")
    columns = {name: np.array(cells.texts)[cells.which] for name, cells in stations.items()}
    for name, unbounded in (("start", -np.inf), ("end", np.inf)):
        if name in table:
            mjd = table.epochs(name, lambda cell: parse_date(cell) if cell else np.nan)
            columns[name] = np.where(np.isnan(mjd), unbounded, mjd)
    return Segments.of(**columns, solution=solution_numbers(table))


def solution_numbers(table: TextTable) -> Ints:
    """Return the number of each row's segment, which is 1 unless it is stated."""
    numbers = np.nan_to_num(table.numbers("solution", optional=True), nan=1)
    return numbers.clip(0, 9999).astype(np.int64)


def format_coordinates(solution: Solution, note: str = "") -> str:
    """Return the table to a micrometre. Sigmas and segment columns follow where there are any."""
    sigmas = solution.sigmas()
    output: _Output = {axis: (solution.position[:, i], ".6f") for i, axis in enumerate("xyz")}
    output["epoch"] = (mjd_to_year(solution.mjd).round(8), "")
    if solution.has_velocities:
        output |= {f"v{axis}": (solution.velocity[:, i], ".7f") for i, axis in enumerate("xyz")}
    for term, prefix in enumerate(("s", "sv")[: sigmas.shape[1]] if solution.sigmas_given else ()):
        output |= {prefix + axis: (sigmas[:, term, i], ".4e") for i, axis in enumerate("xyz")}
    return _with_names_and_frame(solution, output, note)


def format_geodetic(solution: Solution, note: str = "") -> str:
    """Return the table on GRS80 to a micrometre, with velocities and sigmas in east, north, up.

    The local variances are the diagonal of R C Rᵀ, with C a term's 3 × 3 covariance.
    """
    longitude, latitude, height = geodetic(solution.position)
    axes = local_axes(solution.position)
    output: _Output = {
        "lat": (latitude, "z.11f"),
        "lon": (longitude, "z.11f"),
        "h_ell": (height, "z.6f"),
        "epoch": (mjd_to_year(solution.mjd).round(8), ""),
    }

    def local_columns(heading: str, vectors: Floats, form: str) -> _Output:
        return {heading.format(axis): (vectors[:, i], form) for i, axis in enumerate(_LOCAL)}

    def local_sigmas(term: int) -> Floats:
        triples = solution.triples[:, term]
        variances = local_variances(axes, solution.blocks(triples, triples))
        return np.where(triples[:, None] >= 0, np.sqrt(variances.clip(min=0)), np.nan)

    # The units are stated, since east and north velocities are by custom in mm/yr.
    if solution.sigmas_given:
        output |= local_columns("s{} (m)", local_sigmas(POSITION), ".4e")
    if solution.has_velocities:
        output |= local_columns("v{} (m/yr)", to_local(axes, solution.velocity), "z.7f")
        if solution.sigmas_given:
            output |= local_columns("sv{} (m/yr)", local_sigmas(VELOCITY), ".4e")
    return _with_names_and_frame(solution, output, note)


def _with_names_and_frame(solution: Solution, values: _Output, note: str) -> str:
    table = solution.segments
    check_writable(table.code.tolist())
    output: _Output = {"name": (table.code, ""), **values}
    is_plain = (table.domes == "") & (table.point == "A") & (table.solution == 1)
    if not is_plain.all() or np.isfinite([table.start, table.end]).any():
        output |= {
            "domes": (table.domes, ""),
            "point": (table.point, ""),
            "solution": (table.solution, ""),
            "technique": ([TECHNIQUES[letter] for letter in table.technique], ""),
            "start": (mjd_to_year(table.start), ".8f"),
            "end": (mjd_to_year(table.end), ".8f"),
        }
    if note:
        output["note"] = ([note] * len(table), "")
    if solution.frame_name:
        output["frame"] = ([solution.frame_name] * len(table), "")
    return format_csv(output)
