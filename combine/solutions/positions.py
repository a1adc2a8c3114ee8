"""Where a solution puts its stations at any epoch."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Floats, Ints
from combine.base.station_names import as_names
from combine.base.wording import listed, suggestion
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import Epoch, iso_times, parse_epochs
from combine.geodesy.motion import PostSeismic, displacement_covariance, motion_basis
from combine.solutions.estimates import SEASONAL, Estimates
from combine.solutions.identity import (
    may_answer_to,
    named,
    other_codes,
    rows_by_station,
    segment_at,
)
from sinex import InputError

Epochs = Epoch | Sequence[Epoch] | ArrayLike
# A position needs no velocity to be taken this far from its epoch, which may have been rounded.
_ONE_EPOCH_DAYS = 1e-3


def _mjd_of(epochs: Epochs) -> Floats:
    array = np.asarray(epochs)
    if array.dtype.kind == "M":  # NumPy turns nanoseconds into integers, and these into dates
        array = array.astype("M8[us]")
    return parse_epochs(array)


class MovingStations(Estimates):
    """The part of a `Solution` that finds a station's segments and follows their motion."""

    def _rows_named(self, names: list[str]) -> Ints:
        if not names:
            raise InputError("the list of stations is empty", "Name at least one.", self.name)
        rows = np.flatnonzero(named(self.segments, names))
        if not len(rows):
            remedy = suggestion(
                "".join(names[:1]).upper(), sorted(set(self.segments.code.tolist()))
            )
            raise InputError(f"has no station {listed(names, 5)}", remedy, self.name)
        return rows

    def station_rows(self, station: str) -> Ints:
        """Return the segments of one station.

        Args:
            station: Its code or DOMES number.
        """
        rows = self._rows_named([station])
        keys = list(rows_by_station(self.segments.take(rows)))
        if len(keys) > 1:
            cause = f"{station} names several stations: {listed(keys)}"
            raise InputError(cause, "Name one by its DOMES number.", self.name)
        return rows

    def row_at(self, rows: Ints, mjd: float) -> int:
        """Return the segment that holds at an epoch, or else the nearest.

        Args:
            rows, mjd: A station's segments, and the epoch (MJD).
        """
        return segment_at(self.segments, rows, mjd, self.mjd)

    def position_at(self, station: str | Iterable[str], epoch: Epochs) -> tuple[Floats, Floats]:
        """Return a position (m) and its 3 × 3 covariance (m²), by the equation in `Frame`.

        The segment that holds at each epoch is used, with seasonal and post-seismic terms. The
        post-seismic model's covariance is added, as independent of the frame's.

        Args:
            station: A code or DOMES number. A list of them adds a first dimension.
            epoch: One epoch; or n, also as NumPy or pandas dates, for (n, 3) and (n, 3, 3).
        """
        epochs, names = _mjd_of(epoch), as_names(station)
        shape = epochs.shape if isinstance(station, str) else (len(names), *epochs.shape)
        rows = np.array(
            [
                self.row_at(rows, mjd)
                for rows in map(self.station_rows, names)
                for mjd in epochs.flat
            ],
            np.int64,
        )
        mjd = np.tile(epochs.ravel(), len(names))
        position, covariance = self.positions(rows, mjd), self.position_covariances(rows, mjd)
        return position.reshape(*shape, 3), covariance.reshape(*shape, 3, 3)

    def positions(self, rows: Ints, mjd: Floats, linear: bool = False) -> Floats:
        """Return (n, 3) positions in metres.

        Args:
            rows, mjd: n segments, and an epoch (MJD) for each.
            linear: Whether to move by the velocity alone.
        """
        basis = self.motion_factors(rows, mjd, linear)
        position: Floats = np.einsum("nj,nji->ni", basis, np.nan_to_num(self.terms[rows]))
        if linear:
            return position
        position += self.post_seismic_offsets(rows, mjd)
        if not self.is_linear:  # the positions hold the deformation up to their own epoch
            position -= self.post_seismic_offsets(rows, self.mjd[rows])
        return position

    def with_post_seismic(self, models: PostSeismic) -> Self:
        """Return a copy with other models. Whether its positions hold the deformation stays.

        Args:
            models: From `read_post_seismic`.
        """
        return self.replace(post_seismic=models, linear=self.is_linear)

    @property
    def lacks_its_models(self) -> bool:
        """Whether its file says that deformation is left out, and no model is there to add it."""
        return bool(self.linear) and not len(self.post_seismic)

    def position_covariances(self, rows: Ints, mjd: Floats, linear: bool = False) -> Floats:
        """Return the (n, 3, 3) covariances of `positions`, in m².

        Args:
            rows, mjd, linear: As in `positions`.
        """
        basis, triples = self.motion_factors(rows, mjd, linear), self.triples[rows]
        blocks = self.blocks(triples[:, :, None], triples[:, None, :])
        covariances: Floats = np.einsum("na,nb,nabij->nij", basis, basis, blocks)
        if linear:
            return covariances
        return covariances + self.post_seismic_covariances(rows, mjd, whole=self.is_linear)

    def post_seismic_offsets(self, rows: Ints, mjd: Floats) -> Floats:
        """Return the post-seismic displacement in XYZ (m).

        Args:
            rows, mjd: As in `positions`.
        """
        offsets = np.zeros((len(rows), 3))
        for row, model in self._post_seismic_models(rows):
            local = model.displacement_enu(mjd[rows == row])
            offsets[rows == row] = from_local(local_axes(self.position[row]), local)
        return offsets

    def post_seismic_covariances(self, rows: Ints, mjd: Floats, *, whole: bool) -> Floats:
        """Return the (n, 3, 3) XYZ covariances of the post-seismic displacement, in m².

        Args:
            rows, mjd: As in `positions`.
            whole: Whether of the whole displacement, or of that since each segment's own epoch.
        """
        covariances = np.zeros((len(rows), 3, 3))
        if not self.post_seismic.matrix_blocks.any():
            return covariances
        for row, model in self._post_seismic_models(rows):
            since_mjd = None if whole else self.mjd[row]
            local = displacement_covariance(model, mjd[rows == row], since_mjd)
            axes = local_axes(self.position[row])
            covariances[rows == row] = axes.T @ local @ axes
        return covariances

    def post_seismic_model(self, row: int) -> PostSeismic:
        """Return the post-seismic terms of a station.

        Args:
            row: One of its segments.
        """
        table = self.segments
        return self.post_seismic.of_station(
            table.code[row], table.point[row], table.domes[row], other_codes(table, row)
        )

    def _post_seismic_models(self, rows: Ints) -> Iterator[tuple[int, PostSeismic]]:
        """Yield each of these segments that has a model, with that model."""
        if not len(self.post_seismic):
            return
        table = self.segments
        may_have_a_model = may_answer_to(table, self.post_seismic.code, self.post_seismic.domes)
        for row in np.unique(rows[may_have_a_model[rows]]):
            if len(model := self.post_seismic_model(row)):
                yield int(row), model

    def motion_factors(self, rows: Ints, mjd: Floats, linear: bool = False) -> Floats:
        """Return what multiplies each term in a position: 1, t - t₀ (yr), then cosines and sines.

        Args:
            rows, mjd, linear: As in `positions`.
        """
        basis = motion_basis(mjd - self.seasonal_mjd, self.periods_days)
        basis[:, :SEASONAL] = motion_basis(mjd - self.mjd[rows])
        changes_epoch = np.abs(mjd - self.mjd[rows]) > _ONE_EPOCH_DAYS
        stuck = changes_epoch & np.isnan(self.velocity[rows, 0])
        if stuck.any():
            names = listed((self.segments.label(row) for row in rows[stuck]), 5)
            cause = f"no velocity to change the epoch of {names} with"
            epoch = iso_times(self.mjd[rows[stuck][:1]])[0]
            raise InputError(
                cause, f"Stay at its own epoch, {epoch}, or supply velocities.", self.name
            )
        if linear:
            basis[:, SEASONAL:] = 0.0
        return basis[:, : self.terms.shape[1]]
