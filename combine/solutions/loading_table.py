"""What a result records of the non-tidal loading that was removed from its inputs."""

from dataclasses import dataclass

from combine.base.arrays import Floats, Ints, Table, Texts, column_in
from combine.base.wording import counted

# How our SINEX files start the comment by which they are known again.
REMOVED = "Non-tidal loading is removed"


@dataclass(frozen=True, eq=False)
class StationLoading(Table):
    """A row per station of the epoch solutions; ``segment`` is its first row of the frame.

    Of its ``observations`` in use, so many are ``corrected``; ``rms_enu`` is the RMS of their δ.
    The WRMS is over all of them: after the correction, and as it would be without it.
    """

    code: Texts
    domes: Texts
    segment: Ints
    observations: Ints
    corrected: Ints
    rms_enu: Floats = column_in("m")
    wrms_before_enu: Floats = column_in("m")
    wrms_after_enu: Floats = column_in("m")

    def statement(self) -> str:
        """Say at how many stations it is removed."""
        stations = counted(len(self), "station")
        return f"{REMOVED} at {(self.corrected > 0).sum():,} of {stations}"
