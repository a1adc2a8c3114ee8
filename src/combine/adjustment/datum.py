"""Datum conditions: exact linear conditions on the frame or on the files' parameters."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.alignment_check import Target
from combine.adjustment.selection import Selection
from combine.adjustment.settings import AlignTo, Datum, From
from combine.adjustment.unknowns import Survey, Unknowns
from combine.geodesy import helmert
from combine.geodesy.epochs import iso_date
from combine.geodesy.motion import PostSeismic, motion_basis
from combine.solutions.identity import counterparts, domes_conflicts, named, segment_at
from combine.solutions.solution import SEASONAL, VELOCITY, Solution
from combine.wording import counted, listed, suggestion
from sinex import InputError
from sinex.table import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class OnFrame:
    """Σ weights · (correction to ``term`` of ``segments``) = target; weights are (n, 3)."""

    term: int
    segments: Ints
    weights: Floats
    target: float


@dataclass(frozen=True, eq=False)
class OnFiles:
    """Σ weights · (Helmert ``parameter`` of term ``terms`` of ``files``) = 0."""

    parameter: int
    files: Ints
    terms: Ints
    weights: Floats


Condition = OnFrame | OnFiles


@dataclass(frozen=True, eq=False)
class Conditions:
    """The conditions, a line describing each datum entry, and what is aligned on."""

    rows: list[Condition]
    descriptions: list[str]
    targets: list[Target]
    notes: list[str]
    frame_name: str


def datum_conditions(
    datum: Datum, survey: Survey, selection: Selection, unknowns: Unknowns
) -> Conditions:
    """Translate the three datum entries."""
    rows: list[Condition] = []
    descriptions, notes, alignments = [], [], {}
    for group, aspect in enumerate(helmert.ASPECTS):
        entry: From | AlignTo | None = getattr(datum, aspect)
        parameters = np.flatnonzero(group == helmert.GROUP_OF_PARAMETER).tolist()
        if isinstance(entry, From):
            names = [entry.inputs] if isinstance(entry.inputs, str) else list(entry.inputs)
            numbers = [_input_number(survey, name, aspect) for name in names]
            notes += _undetermined(survey, numbers, aspect)
            for parameter in parameters:
                rows += conditions_from(survey, selection, numbers, parameter)
            descriptions.append(
                f"{aspect}: from {'the mean of ' * (len(names) > 1)}{listed(names)}"
            )
        elif isinstance(entry, AlignTo):
            key = (id(entry.reference), entry.stations and tuple(entry.stations))
            if key not in alignments:
                alignments[key] = _Alignment(entry, survey, unknowns)
            alignment = alignments[key]
            alignment.parameters += parameters
            rows += [row for parameter in parameters for row in alignment.conditions(parameter)]
            size = counted(len(alignment.segments), "segment")
            descriptions.append(f"{aspect}: aligned to {entry.reference.name} on {size}")
        else:
            descriptions.append(f"{aspect}: as the inputs that do not estimate it")
    for alignment in alignments.values():
        notes += alignment.notes
        if alignment.is_regional() and len(alignment.parameters) < 7:
            notes.append(
                f"{alignment.reference.name}: on a regional network, aligning only part of the "
                "datum can leave the frame decimetres off; align origin, scale and orientation"
            )
    targets = [Target(one.reference.name, one.segments, one.target) for one in alignments.values()]
    return Conditions(rows, descriptions, targets, notes, _frame_name(datum, survey))


def _frame_name(datum: Datum, survey: Survey) -> str:
    """Return the frame that origin, scale and orientation all come from, if that has a name."""
    census, names = survey.census, set()
    for aspect, group in zip(helmert.ASPECTS, helmert.GROUPS, strict=True):
        entry = getattr(datum, aspect)
        if isinstance(entry, AlignTo):
            names.add(entry.reference.frame_name)
            continue
        for file in census.files:
            source = census.inputs[file.input]
            chosen = (
                []
                if entry is None
                else [entry.inputs]
                if isinstance(entry.inputs, str)
                else entry.inputs
            )
            if not file.is_tie and (source.name in chosen or group not in source.estimate):
                names.add(file.frame_name)
    return names.pop() if len(names) == 1 else ""


def _input_number(survey: Survey, name: str, aspect: str) -> int:
    names = [entry.name for entry in survey.census.inputs[:-1]]
    if name not in names:
        raise InputError(f'datum.{aspect}: there is no input "{name}"', suggestion(name, names))
    return names.index(name)


def _undetermined(survey: Survey, numbers: list[int], aspect: str) -> list[str]:
    files = survey.census.files
    blind = {file.input for file in files if file.input in numbers and aspect in file.defects}
    return [
        f"the {aspect} is taken from {survey.census.inputs[number].name}, whose data do not "
        "determine it; it is that of the a-priori values in its files"
        for number in sorted(blind)
    ]


def conditions_from(
    survey: Survey, selection: Selection, inputs: list[int], parameter: int
) -> list[OnFiles]:
    """Return per term the condition that the inputs' mean parameter is zero.

    For a series that is the offset, drift or wave fitted to its parameters without weights. An
    input that does not estimate the parameter holds it at zero already.
    """
    parts: list[list[tuple[Ints, Ints, Floats]]] = [[] for _ in range(survey.terms)]
    for number in inputs:
        files = [
            index
            for index, file in enumerate(survey.census.files)
            if file.input == number and selection.used[index] and selection.complete[index]
            if selection.estimated[index][0, parameter]
        ]
        long_term = [index for index in files if survey.census.files[index].terms > 1]
        if long_term:
            for term, part in enumerate(parts):
                own = [
                    index
                    for index in long_term
                    if selection.estimated[index][term : term + 1, parameter].any()
                ]
                if own:
                    part.append(
                        (np.array(own), np.full(len(own), term), np.full(len(own), 1 / len(own)))
                    )
        elif files:
            mjd = np.array([survey.census.files[index].mjd for index in files])
            for part, weights in zip(parts, _regression(survey, mjd), strict=False):
                part.append((np.array(files), np.zeros(len(files), np.int64), weights))
    return [
        OnFiles(parameter, *(np.concatenate(column) for column in zip(*part, strict=True)))
        for part in parts
        if part
    ]


def _regression(survey: Survey, mjd: Floats) -> Floats:
    """Return the rows that turn a series into its offset, drift and waves, as far as it can."""
    basis = motion_basis(mjd - survey.mjd, survey.frame.periods_days)
    for terms in (survey.terms, min(survey.terms, 2)):
        centred = basis[:, 1:terms] - basis[:, 1:terms].mean(axis=0)
        spread = np.linalg.svd(centred, compute_uv=False) / np.sqrt(len(mjd))
        if len(mjd) >= terms and (spread > (0.05 if terms > 2 else 1e-4)).all():
            return np.asarray(np.linalg.pinv(basis[:, :terms]), np.float64)
    return np.full((1, len(mjd)), 1 / len(mjd))


class _Alignment:
    """B (X - X_ref) = 0 with B = (AᵀA)⁻¹Aᵀ, over the segments that a reference also has."""

    def __init__(self, entry: AlignTo, survey: Survey, unknowns: Unknowns) -> None:
        self.survey, self.unknowns, self.notes = survey, unknowns, list[str]()
        self.parameters: list[int] = []
        reference = self.reference = entry.reference
        if survey.frame.velocities and not reference.has_velocities:
            cause = "has no velocities, so it cannot fix the rates of the datum"
            remedy = "Align to a frame with velocities, or set velocities = false in [frame]."
            raise InputError(cause, remedy, reference.name)
        self.segments, self.rows = self._pairs(entry)
        self.target = self._reference_terms() - unknowns.apriori[self.segments]
        if self._projector(np.ones(len(self.segments), bool)) is None:
            names = listed(map(unknowns.segments.label, self.segments), 6) or "none"
            raise InputError(
                f"{counted(len(self.segments), 'usable station')} in common with the inputs "
                f"({names}); an alignment needs 3 that are not on a line",
                "Choose a reference or a station list that shares more with the inputs.",
                reference.name,
            )

    def is_regional(self) -> bool:
        """Tell whether the stations lie so close that the seven parameters mimic each other."""
        position = self.unknowns.apriori[self.segments, 0]
        return bool(np.linalg.norm(position.mean(axis=0)) > 0.9 * np.linalg.norm(position[0]))

    def _pairs(self, entry: AlignTo) -> tuple[Ints, Ints]:
        own, reference = self.unknowns.segments, self.reference
        matches, far = counterparts(
            own, self.unknowns.apriori[:, 0], reference.segments, reference.position
        )
        self._note("not aligned on, as the reference has them far away", far)
        conflicts = domes_conflicts(
            own, self.unknowns.apriori[:, 0], reference.segments, reference.position
        )
        self.notes += [f"{reference.name}: {text}" for text in conflicts]
        chosen = np.array([len(rows) > 0 for rows in matches])
        if entry.stations is not None:
            chosen &= named(own, entry.stations)
            present = own.take(chosen)
            absent = [name for name in entry.stations if not named(present, [name]).any()]
            self._note("in the datum's station list, but not in both inputs and reference", absent)
        if self.survey.frame.velocities:
            weak = chosen & ~self.unknowns.is_determined(VELOCITY)
            self._note(
                "not aligned on, for lack of a velocity", list(map(own.label, np.flatnonzero(weak)))
            )
            unmodelled = chosen & self._only_the_reference_has_a_model()
            self._note(
                "not aligned on, as only the reference has their post-seismic model",
                list(map(own.label, np.flatnonzero(unmodelled))),
            )
            chosen &= ~weak & ~unmodelled
        # Where the frame has breaks that the reference lacks, the segment nearest its data counts.
        claims: dict[int, list[int]] = {}
        for segment in np.flatnonzero(chosen).tolist():
            row = reference.row_at(matches[segment], own.mean[segment])
            if not self.survey.frame.velocities or np.isfinite(reference.velocity[row, 0]):
                claims.setdefault(row, []).append(segment)
        epochs = np.where(np.isnan(reference.segments.mean), reference.mjd, reference.segments.mean)
        epochs = epochs.clip(reference.segments.start, reference.segments.end - 1e-3)
        pairs = sorted((segment_at(own, np.array(claims[row]), epochs[row]), row) for row in claims)
        segments, rows = np.array(pairs, np.int64).reshape(-1, 2).T
        return segments, rows

    def _only_the_reference_has_a_model(self) -> Bools:
        own = self.unknowns.segments

        def modelled(models: PostSeismic) -> Bools:
            if not len(models):
                return np.zeros(len(own), bool)
            names = zip(own.code, own.point, own.domes, strict=True)
            return np.array([len(models.of_station(*name)) > 0 for name in names])

        if all(file.is_linear for file in self.survey.census.files if not file.is_tie):
            return np.zeros(len(own), bool)
        return modelled(self.reference.post_seismic) & ~modelled(self.survey.post_seismic)

    def _note(self, text: str, names: list[str]) -> None:
        if names:
            self.notes.append(f"{self.reference.name}: {text}: {listed(names)}")

    def _reference_terms(self) -> Floats:
        """Return the reference's terms at the frame's epoch; absent seasonal ones are zero."""
        survey, reference, rows = self.survey, self.reference, self.rows
        terms = np.zeros((len(rows), survey.terms, 3))
        moves = np.isfinite(reference.velocity[rows, 0])
        mjd = np.where(moves, survey.mjd, reference.mjd[rows])
        terms[:, 0] = reference.positions(rows, mjd, linear=survey.frame.velocities)
        if not reference.is_linear:
            terms[:, 0] -= self._own_post_seismic(self.segments, reference.mjd[rows])
        elif not survey.frame.velocities and len(reference.post_seismic):
            terms[:, 0] -= self._own_post_seismic(self.segments, mjd)
        if np.abs(mjd - survey.mjd).max(initial=0) > 7:
            self.notes.append(
                f"{reference.name}: has no velocities, so its positions of "
                f"{iso_date(float(np.median(mjd)))} are used as they stand"
            )
        if survey.frame.velocities:
            terms[:, VELOCITY] = reference.velocity[rows]
        for index, period in enumerate(survey.frame.periods_days):
            for own in np.flatnonzero(np.isclose(reference.periods_days, period)):
                cosine, sine = np.nan_to_num(
                    reference.terms[rows][:, SEASONAL + 2 * own :][:, :2]
                ).swapaxes(0, 1)
                turn = np.exp(-2j * np.pi * (survey.mjd - reference.seasonal_mjd) / period)
                wave = (cosine + 1j * sine) * turn
                terms[:, SEASONAL + 2 * index], terms[:, SEASONAL + 2 * index + 1] = (
                    wave.real,
                    wave.imag,
                )
        return terms

    def _own_post_seismic(self, segments: Ints, mjd: Floats) -> Floats:
        """The frame leaves out what its own models hold, so the reference has to as well."""
        unknowns = self.unknowns
        own = Solution.of("", unknowns.segments, mjd, unknowns.apriori, np.empty(0))
        own = own.replace(post_seismic=self.survey.post_seismic)
        return own.post_seismic_offsets(segments, mjd)

    def _projector(self, chosen: np.ndarray) -> Floats | None:
        position = self.unknowns.apriori[self.segments[chosen], 0]
        if not helmert.spans_a_frame(position):
            return None
        solver = np.linalg.pinv(helmert.partials(position).reshape(-1, 7))
        return np.asarray(solver.reshape(7, -1, 3), np.float64)

    def conditions(self, parameter: int) -> list[OnFrame]:
        """Return one parameter's condition for each term."""
        rows = []
        for term in range(self.survey.terms):
            chosen = self.unknowns.is_determined(term)[self.segments]
            if (projector := self._projector(chosen)) is not None:
                target = float((projector[parameter] * self.target[chosen, term]).sum())
                rows.append(OnFrame(term, self.segments[chosen], projector[parameter], target))
        return rows
