"""Solutions that are prepared once, kept in a store, and loaded for each pass."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import xxhash

from combine.adjustment.settings import Prepared
from combine.adjustment.workers import Held
from combine.base.wording import reason_to_skip
from combine.campaign.cache import Spill, Store
from combine.campaign.code_digests import code_digest
from combine.formats.any_format.recognition import companion_of
from combine.formats.any_format.solution_files import read_solution
from combine.solutions.from_sinex import ConstraintRule
from combine.solutions.weighting import Preparation, Weighted, weigh
from sinex import InputError
from sinex.archives import file_on_disk, sha256

# A smaller weight matrix, such as a tie's, stays in memory: it is not worth a read in each pass.
_SPILL_FROM_BYTES = 2**16


@dataclass(frozen=True)
class FileSource:
    """One input file. If ``may_skip``, a refusal is returned as the reason to skip it."""

    path: Path
    label: str
    constraints: ConstraintRule
    store: Store | None
    may_skip: bool = False

    def __call__(self, preparation: Preparation) -> Prepared | str:
        try:
            stamp, checksum = _stamp(self.path), sha256(self.path)
            if companion := companion_of(self.path):  # a changed VEL or .eq must miss the cache
                checksum = f"{checksum} {sha256(companion)}"
            loader = _Loader(self, preparation, stamp, checksum)
            weighted = loader()
        except InputError as error:
            if self.may_skip:
                return reason_to_skip(error)
            raise
        outline = weighted.outline.replace(name=self.label)
        return Prepared(outline, loader, checksum, has_sigmas_alone=weighted.weight is None)

    def key(self, preparation: Preparation, checksum: str) -> str:
        """Return a hash of the content's checksum and of all that affects its preparation."""
        settings = f"{checksum} {code_digest()} {self.constraints} {preparation}"
        return xxhash.xxh3_128_hexdigest(settings.encode())


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = file_on_disk(path).stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class _Loader:
    source: FileSource
    preparation: Preparation
    stamp: tuple[int, int] | None
    checksum: str

    def __call__(self) -> Weighted:
        source, key = self.source, self.source.key(self.preparation, self.checksum)
        if source.store and (kept := source.store.get(key)):
            return kept
        types = self.preparation.other_types or ()
        solution = read_solution(
            source.path,
            source.constraints,
            sources="RS_RA" in types,
            satellite_offsets="SATA_Z" in types,
        )
        weighted = weigh(solution, self.preparation)
        del solution
        if _stamp(source.path) != self.stamp:
            raise InputError(
                "changed while the run was reading it",
                "Run again once nothing else is writing to this file.",
                source.path,
            )
        if source.store:
            source.store.put(key, weighted)
        return weighted


def spilling(spill: Spill) -> Callable[[Weighted], Callable[[], Weighted]]:
    """Return a keeper that moves large weights out of memory."""
    numbers = itertools.count()

    def keep(weighted: Weighted) -> Callable[[], Weighted]:
        key = str(next(numbers))
        if (
            weighted.weight is None
            or weighted.weight.nbytes < _SPILL_FROM_BYTES
            or not spill.put(key, weighted)
        ):
            return Held(weighted)

        def load() -> Weighted:
            entry = spill.get(key)
            if entry is None:
                raise InputError(
                    "the run's temporary file was damaged", "Check the disk of TMPDIR."
                )
            return entry

        return load

    return keep
