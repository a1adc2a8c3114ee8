"""The frame that a draft aligns to, and its core stations."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from combine.base.station_names import short_code
from combine.base.wording import counted
from combine.campaign.drafting.search import Found
from combine.campaign.drafting.sorting import SolutionFile, SortedFiles, Station
from combine.formats.any_format.solution_files import read_stations
from combine.formats.lists.station_lists import read_station_list
from combine.geodesy.epochs import mjd_to_year
from sinex import InputError

# Seven parameters need three stations.
_FEWEST_TO_ALIGN = 3
# A newer frame is the better one, unless it has under this share of the stations that another has.
_LEAST_COVERAGE = 0.5


@dataclass(frozen=True)
class Reference:
    """The frame's file, and the list of core stations if there is one."""

    path: Path
    stations: Path | None


def take_reference(
    found: SortedFiles, frame_path: Path | None, list_path: Path | None, notes: list[str]
) -> Reference | None:
    """Return the reference, named or found, and take every published frame out of the solutions."""
    named = None
    if frame_path is not None:
        named = SolutionFile.of(Found(frame_path, "name"), read_stations(frame_path))
    frames = _take_frames(found, named, notes)
    observed = _observed([entry.stations for entry in found.solutions], found)
    frame = named or _best_frame(frames, observed)
    if frame is None:
        if list_path is not None:
            raise InputError(
                "--stations lists the core stations of a reference frame, but there is none",
                "Name the frame with --reference FILE, or leave --stations out.",
                list_path,
            )
        reason = "a station list, but there is no reference frame"
        found.left_out |= dict.fromkeys(found.station_lists, reason)
        return None
    path = frame.file.path
    for other in frames:
        if other is not frame:
            found.left_out[other.file.path] = f"a long-term frame, and the reference is {path}"
    if named is None:
        choice = f" Of {len(frames)}, it is the newest that covers the network." * (len(frames) > 1)
        notes.append(
            f"{path} is a long-term frame, so it is the reference and not an input.{choice}"
        )
    shared = _shared(observed, frame.stations)
    if observed and len(shared) < _FEWEST_TO_ALIGN:
        raise InputError(
            f"has {counted(len(shared), 'station')} of the solutions, "
            f"and an alignment needs {_FEWEST_TO_ALIGN}",
            "Name a frame of the same technique and region.",
            path,
        )
    return Reference(path, _core_list(found, list_path, shared, notes) if observed else None)


def _observed(networks: Iterable[frozenset[Station]], found: SortedFiles) -> set[Station]:
    """Return the stations of some solutions and of all series."""
    return set().union(*networks, *(entry.stations for entry in found.series))


def _shared(observed: Collection[Station], frame: Collection[Station]) -> list[Station]:
    """Return the observed stations that a frame has, with the frame's DOMES where they lack one."""
    numbers = {station.domes for station in frame} - {""}
    by_code = {station.code: station for station in frame}
    shared = {}
    for station in sorted(observed):
        namesake = by_code.get(station.code)
        if station.domes in numbers:
            shared[station.code] = station
        # SLR and VLBI give the same four digits to different points.
        elif namesake and (
            namesake.technique == station.technique or not (namesake.domes and station.domes)
        ):
            shared[station.code] = namesake if namesake.domes else station
    return list(shared.values())


def _take_frames(
    found: SortedFiles, named: SolutionFile | None, notes: list[str]
) -> list[SolutionFile]:
    """Take out the long-term solutions that are no inputs; return those that could be aligned to.

    Among epoch solutions or series, only another technique's is an input, and only with ties.
    """
    epoch_solutions = [entry for entry in found.solutions if not entry.has_velocities]
    observed = _observed([entry.stations for entry in epoch_solutions], found)
    techniques = {entry.technique for entry in epoch_solutions}
    techniques |= {entry.technique for entry in found.series}
    frames, inputs = [], []
    for entry in found.solutions:
        path = entry.file.path
        if named and entry.digest == named.digest:
            found.left_out[path] = "a copy of the reference"
        elif not entry.has_velocities:
            inputs.append(entry)
        elif len(_shared(observed, entry.stations)) >= _FEWEST_TO_ALIGN:
            frames.append(entry)
        elif _is_truth_of_a_simulation(entry.file):
            found.left_out[path] = "the truth of a simulation"
        elif not observed:
            inputs.append(entry)
        elif found.roles["ties"] and entry.technique not in techniques:
            inputs.append(entry)
            notes.append(f"{path} is an input: a long-term solution that only the ties reach.")
        else:
            found.left_out[path] = (
                f"a long-term frame with under {_FEWEST_TO_ALIGN} of the observed stations"
                + ("" if entry.technique in techniques else ", and there are no ties")
            )
    if inputs and not observed and named is None:
        notes.append(
            "Every solution is long-term, so each is an input. "
            "To align to one instead, name it with --reference."
        )
    found.solutions = inputs
    return frames


def _is_truth_of_a_simulation(file: Found) -> bool:
    is_simulated = (file.path.parent / "SIMULATED.txt").exists()
    return file.through == "folder" and file.path.name == "truth.snx" and is_simulated


def _best_frame(frames: list[SolutionFile], observed: set[Station]) -> SolutionFile | None:
    """Each ITRF has a later epoch than the one before, so the epoch tells which frame is newest."""
    counts = {frame.digest: len(_shared(observed, frame.stations)) for frame in frames}
    enough = _LEAST_COVERAGE * max(counts.values(), default=0)
    return max(
        (frame for frame in frames if counts[frame.digest] >= enough),
        key=lambda frame: (round(float(mjd_to_year(frame.mjd))), counts[frame.digest]),
        default=None,
    )


def _core_list(
    found: SortedFiles, named: Path | None, shared: list[Station], notes: list[str]
) -> Path | None:
    """Return the named list, or else the one among the files that serves best."""
    if named is not None:
        count = _listed(read_station_list(named), shared)
        if count < _FEWEST_TO_ALIGN:
            raise InputError(
                f"lists {counted(count, 'station')} that both the solutions and the reference "
                f"have, and an alignment needs {_FEWEST_TO_ALIGN}",
                "Add stations, or leave --stations out to align over all that they share.",
                named,
            )
        found.left_out |= dict.fromkeys(found.station_lists, f"the core list is {named}")
        return named
    counts = {path: _listed(names, shared) for path, names in found.station_lists.items()}
    usable = [path for path, count in counts.items() if count >= _FEWEST_TO_ALIGN]
    best = max(usable, key=lambda path: ("core" in path.name.lower(), counts[path]), default=None)
    for path in counts:
        if path not in usable:
            found.left_out[path] = f"lists under {_FEWEST_TO_ALIGN} stations of the alignment"
        elif path != best:
            found.left_out[path] = f"the core list is {best}"
    if best is None:
        notes.append(
            f"There is no core list, so the alignment starts from all {len(shared)} shared "
            "stations. Name one with --stations."
        )
    else:
        notes.append(f"{best} is taken as the list of core stations.")
    return best


def _listed(names: list[str], stations: list[Station]) -> int:
    """Count the stations that a list names by code, DOMES number or site."""
    wanted = {*names, *map(short_code, names)}
    return sum(
        not wanted.isdisjoint((station.code, station.domes, station.domes[:5]))
        for station in stations
    )
