"""A-priori coordinate files (apr) of GAMIT/GLOBK.

A line that does not start with a blank is a comment. A row is in free format: the site, X, Y, Z,
their rates and a decimal year. MIT's tables go on with six sigmas and the DOMES number. Each
segment is a site of its own, such as ALGO_GPS and ALGO_2PS, and an .eq file gives its dates.
"""

import collections
import dataclasses
import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from combine.base.station_names import short_code
from combine.base.wording import Note, counted, listed, on_stations
from combine.formats.coordinates import gamit_renames
from combine.formats.coordinates.companions import file_beside
from combine.formats.coordinates.gamit_extended import Term, extended_lines, parse_term, with_terms
from combine.formats.coordinates.gamit_renames import EXCLUDED_ENDINGS, Span, words_of
from combine.formats.coordinates.table import NO_SIGMAS, NOMINAL_SIGMA
from combine.formats.labels import Label, find_label, one_line
from combine.frames.catalogue import known_frame
from combine.geodesy.epochs import mjd_to_year, parse_epoch
from combine.numerics.grouping import grouped
from combine.solutions.identity import domes_or_blank
from combine.solutions.loading_table import REMOVED
from combine.solutions.parameters import check_on_earth
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.source import read_text

# The numbers of a row in their order: heading and width, as in MIT's tables.
_POSITION = {"X (m)": 15, "Y (m)": 15, "Z (m)": 15}
_VELOCITY = {"vX (m/yr)": 10, "vY (m/yr)": 10, "vZ (m/yr)": 10}
_SIGMAS = {"sigX (m)": 9, "sigY (m)": 9, "sigZ (m)": 9, "sigvX": 9, "sigvY": 9, "sigvZ": 9}
_SITE_WIDTH, _EPOCH_WIDTH, _DECIMALS = 8, 9, 5
_REQUIRED = len(_POSITION) + len(_VELOCITY) + 1

_FRAME_WORD = "+REFERENCE_FRAME"
_SITE = re.compile(r"(\w{4})_(\w{3})", re.ASCII)
# Segments 1, 2, 3... are _GPS, _2PS, _3PS..., and the tenth is _JPS. _XPS has another meaning.
_SEGMENT_ENDINGS = [f"{letter}PS" for letter in "G23456789JKLMNOPQRSTUVWYZABCDEFHI"]
# The digits are bounded, so that no damaged number overflows later.
_REAL = re.compile(r"[+-]?(\d{1,9}\.?\d*|\.\d+)([eEdD](-\d{1,2}|\+?0?\d))?", re.ASCII)


@dataclass(frozen=True)
class _Row:
    """A site. ``values`` and ``sigmas`` are X, Y, Z and their rates; NaN where there is none."""

    line: int
    values: list[float]
    sigmas: list[float]
    mjd: float
    domes: str


def is_apr(start: str) -> bool:
    """Tell from the start of a file whether it is an apr file."""
    for line in start.splitlines():
        words = line.upper().split()
        if line.upper().startswith(_FRAME_WORD):
            return True
        if line[:1].isalpha() and "EPOCH" in words:  # the headings of a table with such names
            return False
        if words and line[0].isspace() and words[0] != "EXTENDED" and words[0][0] not in "#!*":
            return bool(_SITE.fullmatch(words[0])) and len(_numbers(words[1:])) >= _REQUIRED
    return False


def read_apr(path: Path) -> Solution:
    """Read the sites, with their dates from our own comments or else from the .eq file beside."""
    lines = read_text(path).split("\n")
    notes: list[str] = []
    rows, extended = _rows(lines, path, notes)
    comments = [line[1:] if line.startswith("#") else "" for line in lines]
    stated = find_label(c for c in comments if "Coordinates in:" in c or REMOVED in c)
    spans = gamit_renames.stated_spans(comments, path) if stated else {}
    if not spans and (renames := file_beside(path, ".eq")):
        text = f"the dates of segments are taken from {renames.name}"
        notes.append(Note("companion_file", text, routine=True, file=renames.name))
        positions = {site: np.array(row.values[:3]) for site, row in rows.items()}
        spans = gamit_renames.spans_of_sites(renames, positions, notes)
    values = np.reshape([row.values for row in rows.values()], (-1, 2, 3))
    sigmas = np.reshape([row.sigmas for row in rows.values()], (-1, 2, 3))
    is_unknown = ~values[:, 1].any(axis=1) & ~(sigmas[:, 1] > 0).any(axis=1)
    values[is_unknown, 1] = np.nan
    text = "a zero velocity with no sigma is taken as no velocity:"
    notes += on_stations("no_velocity", text, np.array(list(rows))[is_unknown])
    sigma = sigmas[np.isfinite(values)]
    if np.isnan(sigma).all():
        notes.append(NO_SIGMAS)
    elif absent := np.count_nonzero(np.isnan(sigma)):
        text = f"{absent:,} sigmas are absent; 1 mm and 1 mm/yr are assumed for them"
        notes.append(Note("no_sigmas", text))
    if zeros := np.count_nonzero(sigma == 0):
        text = f"{counted(zeros, 'sigma')} printed as zero taken as 0.005 mm or mm/yr"
        notes.append(Note("zero_sigma", text, routine=True))
    solution = Solution.of(
        str(path),
        _segments(rows, spans, notes),
        np.array([row.mjd for row in rows.values()]),
        values[:, :1] if is_unknown.all() else values,
        np.where(sigma == 0, 0.5 * 10.0**-_DECIMALS, np.nan_to_num(sigma, nan=NOMINAL_SIGMA)) ** 2,
    )
    check_on_earth(solution, np.array([row.line for row in rows.values()]))
    label = dataclasses.replace(stated or Label(), frame_name=_frame_name(lines, path))
    sigmas_given = bool(np.isfinite(sigma).any())
    solution = with_terms(label.applied_to(solution), extended, notes)
    return solution.replace(sigmas_given=sigmas_given).noted(*notes)


def _frame_name(lines: list[str], path: Path) -> str:
    frame = ""
    for number, line in enumerate(lines, 1):
        if line.upper().startswith(_FRAME_WORD):
            name = one_line(line[len(_FRAME_WORD) :])
            name = known_frame(name) or name
            if frame and name != frame:
                cause = f"the frame is {name} here, but {frame} above"
                raise InputError(cause, "Keep each frame in a file of its own.", path, number)
            frame = name
    return frame


def _rows(lines: list[str], path: Path, notes: list[str]) -> tuple[dict[str, _Row], list[Term]]:
    rows: dict[str, _Row] = {}
    extended, repeated, excluded, unindented = [], [], [], []
    for number, line in enumerate(lines, 1):
        if not (words := words_of(line)):
            continue
        if not line[0].isspace():
            if _SITE.fullmatch(words[0]) and len(_numbers(words[1:])) >= _REQUIRED:
                unindented.append(words[0])
            elif words[0] == "EXTENDED" and _SITE.fullmatch("".join(words[1:2])):
                unindented.append(" ".join(words[:2]))
        elif words[0] == "EXTENDED":
            extended.append(parse_term(words, path, number))
        elif words[0].endswith(EXCLUDED_ENDINGS):
            excluded.append(words[0])
        else:
            if words[0] in rows:
                repeated.append(words[0])
            rows[words[0]] = _parse_row(words, path, number)
    if not rows:
        cause = "holds no station positions"
        raise InputError(cause, "Start each site's line with a blank, as GAMIT requires.", path)
    for names, text in (
        (repeated, "listed more than once, so the last row is taken"),
        (excluded, "skipped, as their names mark them as excluded"),
        (unindented, "skipped as comments, since their lines do not start with a blank"),
    ):
        notes += on_stations("unused_rows", f"{text}:", names)
    return rows, extended


def _numbers(words: list[str]) -> list[float]:
    """Return the numbers that the words start with."""
    return [float(word.replace("D", "E")) for word in itertools.takewhile(_REAL.fullmatch, words)]


def _parse_row(words: list[str], path: Path, line: int) -> _Row:
    numbers = _numbers(words[1:])
    if len(numbers) < _REQUIRED:
        cause = f"{words[0][:20]} is not followed by X, Y, Z, their rates and an epoch"
        raise InputError(cause, "Complete the line, or start it with # as a comment.", path, line)
    *values, year = numbers[:_REQUIRED]
    try:
        mjd = parse_epoch(f"{year:.8f}")
    except InputError as error:
        raise InputError(error.cause, "Give a decimal year after the rates.", path, line) from None
    # Three more numbers are the position's sigmas. Any count but that and six is something else.
    sigmas = numbers[_REQUIRED:] if len(numbers) - _REQUIRED in (3, len(_SIGMAS)) else []
    if any(sigma < 0 for sigma in sigmas):
        raise InputError(f"{words[0]} has a negative sigma", DAMAGED, path, line)
    domes = next(filter(None, map(domes_or_blank, words[1 + len(numbers) :])), "")
    return _Row(line, values, sigmas + [np.nan] * (len(_SIGMAS) - len(sigmas)), mjd, domes)


def _segments(rows: dict[str, _Row], spans: dict[str, Span], notes: list[str]) -> Segments:
    """Make the sites that share their first four characters the segments of one station."""
    code = {site: site[:4] if _SITE.fullmatch(site) else site for site in rows}
    stations = grouped(((code[site], row.domes), site) for site, row in rows.items())
    number: dict[str, int] = {}
    for sites in stations.values():
        is_numbered = all(site[5:] in _SEGMENT_ENDINGS for site in sites)
        for place, site in enumerate(sites):
            number[site] = 1 + (_SEGMENT_ENDINGS.index(site[5:]) if is_numbered else place)
    several = (site for sites in stations.values() if len(sites) > 1 for site in sites)
    if undated := [code[site] for site in several if site not in spans]:
        text = (
            f"segments have no dates, at {listed(undated, 5)}; where one is needed, that with the "
            "nearest epoch or else the first is taken, which may be the wrong one; put the .eq "
            "file with the rename commands beside this file, under the same stem"
        )
        notes.append(Note("undated_segments", text, station=undated))
    start, end = np.transpose([spans.get(site, (-np.inf, np.inf)) for site in rows])
    return Segments.of(
        list(code.values()),
        solution=[number[site] for site in rows],
        domes=[row.domes for row in rows.values()],
        description=list(rows),
        start=start,
        end=end,
    )


def format_apr(solution: Solution, title: str, notes: list[str]) -> str:
    """Return every segment to 0.01 mm and 0.01 mm/yr, and add to the notes on the file."""
    table, sites = solution.segments, _site_names(solution)
    widths = _POSITION | _VELOCITY
    # A position without a velocity holds at its epoch alone, so that is not rounded to fit.
    years = mjd_to_year(solution.mjd).round(6)
    epochs = [np.format_float_positional(year, trim="0") for year in years]
    epoch_width = max(_EPOCH_WIDTH, *map(len, epochs))
    sigma_widths = _SIGMAS if solution.sigmas_given else {}
    headings = [f"#{'Site':>{_SITE_WIDTH}}", *(f"{text:>{n}}" for text, n in widths.items())]
    headings += [f" {'Epoch':<{epoch_width}}", *(f"{t:>{n}}" for t, n in sigma_widths.items())]
    lines = [f"# {line}" for line in (f"Solution: {title}", *Label.of(solution).lines())]
    lines.append("".join(headings).rstrip())
    if solution.frame_name:
        lines.append(f"{_FRAME_WORD} {one_line(solution.frame_name)}")
    stations = set(zip((site[:4] for site in sites), table.keys().tolist(), strict=True))
    per_code = collections.Counter(code for code, _ in stations)
    shared = sorted(code for code, count in per_code.items() if count > 1)
    text = "GAMIT will take stations that share a code for one:"
    notes += on_stations("shared_code", text, shared)
    lacking = table.code[np.isnan(solution.velocity[:, 0])]
    notes += on_stations("no_velocity", "zero is written for an absent velocity:", lacking)
    values = np.nan_to_num(np.hstack([solution.position, solution.velocity]))
    sigmas = np.nan_to_num(np.hstack([solution.position_sigma, solution.velocity_sigma]))
    for row, epoch in enumerate(epochs):
        line = f" {sites[row]}{_cells(values[row].tolist(), widths)} {epoch:<{epoch_width}}"
        lines.append(
            f"{line}{_cells(sigmas[row].tolist(), sigma_widths)} {table.domes[row]}".rstrip()
        )
        lines += extended_lines(solution, row, sites[row])
    return "\n".join([*lines, *_rename_comments(table, sites, notes)]) + "\n"


def _cells(values: list[float], widths: dict[str, int]) -> str:
    """A blank always comes first, so that a value too wide for its column stays a word."""
    pairs = zip(values, widths.values(), strict=False)
    return "".join(f" {value:{width - 1}.{_DECIMALS}f}" for value, width in pairs)


def _rename_comments(table: Segments, sites: list[str], notes: list[str]) -> list[str]:
    dated = np.flatnonzero(np.isfinite(table.start) | np.isfinite(table.end)).tolist()
    if not dated:
        return []
    if any(not sites[row].endswith("_GPS") for row in dated):
        text = (
            "segments are sites of their own, such as _2PS; the rename commands that GLOBK needs "
            "for them are comments at the end of the file"
        )
        notes.append(Note("written_otherwise", text))
    return ["# The dates of the sites. For GLOBK, copy these to an .eq file without the #."] + [
        "#" + gamit_renames.rename_command(sites[row], table.start[row], table.end[row])
        for row in dated
    ]


def _site_names(solution: Solution) -> list[str]:
    """Name each segment after its number. Stations that share a code get the next free ending."""
    table = solution.segments
    # Without dates there is no rename command, and GAMIT would find the station as _GPS only.
    _, of_row, counts = np.unique(table.keys(), return_inverse=True, return_counts=True)
    is_whole_station = (counts[of_row] == 1) & ~np.isfinite(table.start) & ~np.isfinite(table.end)
    sites: dict[str, None] = {}
    station_of: dict[tuple[str, str], str] = {}
    for row, station in enumerate(table.keys().tolist()):
        code = short_code(str(table.code[row]))
        number = 1 if is_whole_station[row] else max(int(table.solution[row]), 1)
        endings = _SEGMENT_ENDINGS[number - 1 :] + _SEGMENT_ENDINGS[: number - 1]
        names = [f"{code}_{ending}" for ending in endings]
        if str(table.description[row]).startswith(f"{code}_"):  # as it was read from an apr file
            names.insert(0, str(table.description[row]))
        site = next((name for name in names if _SITE.fullmatch(name) and name not in sites), None)
        if site is None or station_of.setdefault((code, table.domes[row]), station) != station:
            cause = (
                f"an apr file cannot name {table.label(row)!r}: a station needs a code of its own, "
                f"of four letters or digits, and at most {len(_SEGMENT_ENDINGS)} segments"
            )
            raise InputError(cause, "Leave that station out, or write CSV.", solution.name)
        sites[site] = None
    return list(sites)
