"""What a combination gives. Epochs are decimal years, except the MJD of Earth orientation."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

import numpy as np

from combine.adjustment import result_views
from combine.base.arrays import Bools, Floats, Ints, Table, Texts, column_in
from combine.base.labelled import ENU, ENU_AND_ALL, HELMERT, HELMERT_AND_RATES, XYZ, Column
from combine.base.reprs import summary
from combine.geodesy.axes import local_axes, to_local
from combine.geodesy.epochs import Epoch, parse_epoch
from combine.geodesy.motion import amplitude_and_phase
from combine.solutions.loading_table import StationLoading
from combine.solutions.named_rows import NamedRows, Names, OfFiles, OfSegments
from combine.solutions.other_parameters import (
    CELESTIAL_ROTATION_UNITS,
    EOP_UNITS,
    GEOCENTRE_UNITS,
    NUTATION_UNITS,
    EarthOrientation,
    OtherParameters,
    with_unit_by_type,
)
from combine.solutions.positions import Epochs
from combine.solutions.seasons import waves_from
from combine.solutions.solution import SEASONAL, Solution
from sinex import Discontinuities

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

HELMERT_UNITS = "mm mm mm ppb mas mas mas, then the same per year"


@dataclass(frozen=True, eq=False)
class Transformations(Table):
    """A row per file: T1 T2 T3 D R1 R2 R3 and their rates, from the frame to the solution."""

    input: Texts
    file: Texts
    epoch: Floats = column_in("year")
    value: Floats = column_in(HELMERT_UNITS, HELMERT_AND_RATES)
    sigma: Floats = column_in(HELMERT_UNITS, HELMERT_AND_RATES)


@dataclass(frozen=True, eq=False)
class Residuals(OfFiles, OfSegments):
    """A row per file and segment, ties included: observed minus modelled.

    ``file`` is a row of the file statistics and ``segment`` a row of the frame. A sigma is the
    residual's own; it and the normalised residual are NaN where there is no redundancy.
    ``position_shape_enu`` is the residual less the similarity that fits its file's residuals. Where
    it is not given, it is the residual itself. ``position_shape_sigma_enu`` is the sigma that
    weights it in a WRMS: the observed position's within its network, or NaN where it is not given.
    ``input``, ``code`` and ``domes`` are looked up.
    """

    file: Ints
    segment: Ints
    rejected: Bools
    epoch: Floats = column_in("year")
    position_xyz: Floats = column_in("m")
    position_enu: Floats = column_in("m")
    position_sigma_enu: Floats = column_in("m")
    position_normalised_enu: Floats = column_in("1")
    velocity_xyz: Floats = column_in("m/yr")
    velocity_enu: Floats = column_in("m/yr")
    velocity_sigma_enu: Floats = column_in("m/yr")
    velocity_normalised_enu: Floats = column_in("1")
    position_shape_enu: Floats = field(default_factory=lambda: np.empty(0), metadata={"units": "m"})
    position_shape_sigma_enu: Floats = field(
        default_factory=lambda: np.empty(0), metadata={"units": "m"}
    )

    def __post_init__(self) -> None:
        if not len(self.position_shape_sigma_enu):
            unknown = np.broadcast_to(np.nan, self.position_enu.shape)
            object.__setattr__(self, "position_shape_sigma_enu", unknown)
        if not len(self.position_shape_enu):
            object.__setattr__(self, "position_shape_enu", self.position_enu)


@dataclass(frozen=True, eq=False)
class Ties(Table):
    """A row per vector, from a tie's first point to each other one.

    ``status`` is used, rejected or unused. The discrepancy is the tie minus the frame. The last
    four columns belong to the whole tie file; the shifts are those of the frame without it.
    """

    file: Texts
    start: Texts
    end: Texts
    techniques: Texts
    status: Texts
    remark: Texts
    epoch: Floats = column_in("year")
    length: Floats = column_in("m")
    discrepancy_xyz: Floats = column_in("m")
    discrepancy_enu: Floats = column_in("m")
    normalised_enu: Floats = column_in("1")
    redundancy: Floats = column_in("1")
    applied_factor: Floats = column_in("1")
    origin_shift: Floats = column_in("mm", XYZ)
    scale_shift: Floats = column_in("ppb")


@dataclass(frozen=True, eq=False)
class Statistics(Table):
    """A row per file, or per input. WRMS is east, north, up, and then over all three.

    ``variance_factor`` is vᵀWv over the redundancy, against the covariance as configured.
    ``applied_factor`` is what that covariance was multiplied by.
    """

    name: Texts
    input: Texts
    technique: Texts
    segments: Ints
    rejected: Ints
    epoch: Floats = column_in("year")
    position_wrms: Floats = column_in("m", ENU_AND_ALL)
    velocity_wrms: Floats = column_in("m/yr", ENU_AND_ALL)
    redundancy: Floats = column_in("1")
    variance_factor: Floats = column_in("1")
    applied_factor: Floats = column_in("1")


@dataclass(frozen=True, eq=False)
class StationNoise(Table):
    """A row per station of a long series; ``segment`` is its first row of the frame.

    The other columns are east, north and up. ``white`` is that of a solution of median sigma.
    ``power_law`` is the flicker noise where ``spectral_index`` κ is -1. A station with too few
    epochs has the noise of the others, and is marked ``borrowed``.
    """

    code: Texts
    domes: Texts
    segment: Ints
    epochs: Ints
    borrowed: Bools
    model: Texts = column_in("", ENU)
    white: Floats = column_in("m", ENU)
    power_law: Floats = column_in("m/yr^(-spectral_index/4)", ENU)
    spectral_index: Floats = column_in("1", ENU)
    random_walk: Floats = column_in("m/yr^0.5", ENU)


@dataclass(frozen=True, eq=False)
class Breaks(Table):
    """A row per break of a station in a long series; ``segment`` is the frame's row after it.

    ``kind`` is step, velocity or post-seismic. It is disturbance for a period, up to ``end_mjd``,
    that is left out. The sizes are those of the station's own series, and ``significance`` is the
    root of their χ² under its noise. What is not ``listed`` was found.
    """

    code: Texts
    domes: Texts
    segment: Ints
    kind: Texts
    listed: Bools
    reason: Texts
    epoch: Floats = column_in("year")
    mjd: Floats = column_in("MJD")
    end_mjd: Floats = column_in("MJD")
    step_enu: Floats = column_in("m")
    velocity_change_enu: Floats = column_in("m/yr")
    significance: Floats = column_in("1")


@dataclass(frozen=True, eq=False)
class DiscontinuityList(Table):
    """The rows of the list that a run was given. ``reason`` says why a row's period ends."""

    code: Texts
    point: Texts
    solution: Texts
    technique: Texts
    kind: Texts
    reason: Texts
    start_mjd: Floats = column_in("MJD")
    end_mjd: Floats = column_in("MJD")

    @classmethod
    def of(cls, given: Discontinuities | None) -> "DiscontinuityList":
        """Return a list's rows, or no rows."""
        if given is None:
            text, date = np.empty(0, "U1"), np.empty(0)
            return cls(text, text, text, text, text, text, date, date)
        names = (given.code, given.point, given.solution, given.technique)
        return cls(*names, given.kind, given.reason, given.start, given.end)

    def as_sinex(self) -> Discontinuities:
        """Undo `of`."""
        names, line = (
            (self.code, self.point, self.solution, self.technique),
            np.zeros(len(self), int),
        )
        return Discontinuities(*names, self.start_mjd, self.end_mjd, self.kind, self.reason, line)


@dataclass(frozen=True, eq=False)
class ReferenceFit(OfSegments):
    """A row per reference station: frame minus reference. ``segment`` is a row of the frame.

    ``parameters`` marks which of T1 T2 T3 D R1 R2 R3 are aligned on it. A shift is the RMS by which
    the frame's stations would move without it, or with it if it is not ``used``.
    """

    reference: Texts
    segment: Ints
    used: Bools
    parameters: Bools = column_in("", HELMERT)
    position_enu: Floats = column_in("m")
    velocity_enu: Floats = column_in("m/yr")
    position_shift: Floats = column_in("m")
    velocity_shift: Floats = column_in("m/yr")


@dataclass(frozen=True, eq=False)
class EopResiduals(OfFiles):
    """A row per value that several files give; ``file`` is a row of the file statistics."""

    file: Ints
    type: Texts
    rejected: Bools
    mjd: Floats = column_in("MJD")
    value: Floats = column_in("those of /eop and /geocentre")

    def labelled(self) -> dict[str, Column]:
        """Return the columns, and each row's unit."""
        return with_unit_by_type(super().labelled())

    @property
    def unit(self) -> Texts:
        """The unit of each row's value."""
        return self.labelled()["unit"].whole()


@dataclass(frozen=True, eq=False)
class MetadataDifferences(Table):
    """A row per station, input and ``item``: receiver, antenna, eccentricity or DOMES number.

    The input has the ``value`` in so many ``files``, where ``source`` has what is ``expected``.
    """

    code: Texts
    input: Texts
    item: Texts
    value: Texts
    expected: Texts
    source: Texts
    files: Ints
    corrected: Bools
    first_mjd: Floats = column_in("MJD")
    last_mjd: Floats = column_in("MJD")


@dataclass(frozen=True, eq=False)
class RadioSources(Table):
    """A row per source, by IERS designation. The ``defining`` ones carry the celestial datum.

    The differences are Δα cos δ and Δδ from the reference catalogue; NaN where it has none.
    """

    name: Texts
    defining: Bools
    files: Ints
    right_ascension: Floats = column_in("rad")
    declination: Floats = column_in("rad")
    right_ascension_sigma: Floats = column_in("rad")
    declination_sigma: Floats = column_in("rad")
    east_difference: Floats = column_in("mas")
    north_difference: Floats = column_in("mas")


@dataclass(frozen=True, eq=False)
class SatelliteOffsets(Table):
    """A row per vehicle and frequency, in the satellite's axes. What is ``held`` has sigma 0."""

    name: Texts
    frequency: Texts
    held: Bools
    offset_xyz: Floats = column_in("m")
    sigma_xyz: Floats = column_in("m")


@dataclass(frozen=True)
class Provenance:
    """How the result came about. ``checksums`` pairs each file read with its hash.

    ``name`` and ``agency`` are for the headers of the products. ``seasonal_origin`` says what the
    seasonal terms are referred to; the ``unlinked_inputs`` have a seasonal datum of their own.
    """

    version: str
    datum: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    rejections: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    checksums: tuple[tuple[str, str], ...] = ()
    configuration: str = ""
    name: str = ""
    agency: str = ""
    seasonal_origin: str = ""
    unlinked_inputs: tuple[str, ...] = ()

    __repr__ = summary


@dataclass(frozen=True, eq=False)
class Result:
    """A combined frame with its diagnostics. Covariances include the variance factor.

    Whatever takes a `Solution` takes a result for its ``frame``. The tables have the columns and
    units of the result file. Those that default to None are there only if the run made them.

    Args:
        epoch: The frame's epoch t₀, as a decimal year.
        frame: The stations. With a noise model, the covariance is that under their ``noise``.
        in_datum: For each segment, whether it is a reference station of the datum.
        transformations: Each file's Helmert parameters (mm, ppb, mas) and their yearly rates.
        residuals: Observed minus modelled (m, m/yr), by file and segment.
        ties: The fit of each tie vector.
        files, inputs: The statistics of each file, and of each input.
        variance_factor: The a-posteriori vᵀPv / f.
        degrees_of_freedom: Its f.
        provenance: The configuration, the files' checksums and the warnings.
        noise, breaks: The noise and the breaks of the stations of long series.
        alignment: Frame minus reference, at each reference station.
        eop_residuals: The residuals of Earth orientation that several files give.
        metadata: Where the inputs' equipment or DOMES numbers differ.
        sources, satellites: The radio sources, and the satellite antenna offsets.
        loading: The non-tidal loading that was removed.
        discontinuities: The list that the run was given, perhaps empty; None if not recorded.
    """

    epoch: float
    frame: Solution
    in_datum: Bools
    transformations: Transformations
    residuals: Residuals
    ties: Ties
    files: Statistics
    inputs: Statistics
    variance_factor: float
    degrees_of_freedom: int
    provenance: Provenance
    noise: StationNoise | None = None
    breaks: Breaks | None = None
    alignment: ReferenceFit | None = None
    eop_residuals: EopResiduals | None = None
    metadata: MetadataDifferences | None = None
    sources: RadioSources | None = None
    satellites: SatelliteOffsets | None = None
    loading: StationLoading | None = None
    discontinuities: DiscontinuityList | None = None

    def __post_init__(self) -> None:
        names = Names(self.frame.segments, self.files.input)
        for column in fields(self):
            if isinstance(table := getattr(self, column.name), NamedRows):
                object.__setattr__(self, column.name, table.named_by(names))

    @property
    def eop(self) -> EarthOrientation:
        """Combined Earth orientation, by date."""
        return self.frame.separate_others.as_earth_orientation(EOP_UNITS)

    @property
    def geocentre(self) -> EarthOrientation:
        """Combined geocentre coordinates, by date."""
        return self.frame.separate_others.as_earth_orientation(GEOCENTRE_UNITS)

    @property
    def nutation(self) -> EarthOrientation:
        """Combined offsets of the celestial pole, by date."""
        return self.frame.separate_others.as_earth_orientation(NUTATION_UNITS)

    @property
    def celestial_rotations(self) -> OtherParameters:
        """Each file's rotation of the celestial frame, in mas. The file is the ``name``."""
        values = self.frame.separate_others
        return values.take(np.isin(values.type, list(CELESTIAL_ROTATION_UNITS)))

    def seasonal(self, origin: Epoch | None = None) -> tuple[Floats, Floats]:
        """Return (segment, period, ENU) amplitudes A (m) and phases φ (degrees).

        Each wave is A cos(2π (t - t₀) / period - φ).

        Args:
            origin: The epoch t₀ that phases count from; by default the frame's.
        """
        frame = self.frame
        waves = to_local(local_axes(frame.position)[:, None], frame.terms[:, SEASONAL:])
        if origin is not None:
            waves = waves_from(parse_epoch(origin), waves, frame.periods_days, frame.seasonal_mjd)
        return amplitude_and_phase(waves[:, 0::2], waves[:, 1::2])

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings of the run."""
        return self.provenance.warnings

    def position_at(self, station: str | Iterable[str], epoch: Epochs) -> tuple[Floats, Floats]:
        """Return positions (m) and covariances (m²), as `Solution.position_at` does.

        Args:
            station: A code or DOMES number, or a list of them.
            epoch: One epoch, or several.
        """
        return self.frame.position_at(station, epoch)

    def select(self, stations: str | Iterable[str]) -> Solution:
        """Return some stations of the frame. The diagnostics belong to the whole, and stay here.

        Args:
            stations: Codes, DOMES numbers or five-digit DOMES sites.
        """
        return self.frame.select(stations)

    def to_pandas(self) -> "pd.DataFrame":
        """Return the frame as `Solution.to_pandas` does, with ``in_datum``."""
        return result_views.to_pandas(self)

    def to_xarray(self, *, covariance: bool = False) -> "xr.Dataset":
        """Return a read-only view of the frame, and of each table along a dimension of its own.

        Args:
            covariance: Whether to include the frame's covariance.
        """
        return result_views.to_xarray(self, covariance)

    def __repr__(self) -> str:
        return result_views.text(self)
