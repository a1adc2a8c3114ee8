"""A simulation's folder. It records what was written, so that an edited file is never lost."""

import contextlib
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import sinex
from combine.adjustment.workers import Progress
from combine.base.wording import listed
from combine.simulation.forms import SIMULATED
from combine.simulation.series import TECHNIQUES
from sinex import InputError
from sinex.archives import sha256
from sinex.atomic import write_text

# Says that the data are simulated, and then lists each file as sha256sum does.
_RECORD = "SIMULATED.txt"
_SUBFOLDERS = ("solutions", "ties", *TECHNIQUES)
_TOP_FILES = (
    *("truth.snx", "soln.snx", "psd.snx", "combine.toml", "one-step.toml", "two-step.toml"),
    *(f"stack-{technique}.toml" for technique in TECHNIQUES),
)
# Users have files of these names too, so they are the simulation's only if it recorded them.
_FILES_OF_CENTRES = ("logs.snx", "reference.snx", "core.txt")
_NAMES_SHOWN = 8


class SimulationFolder:
    """Takes a folder, clearing an earlier simulation out of it unless that was edited.

    ``top_files`` are the names that will be written outside the subfolders. An edited
    configuration stays as it is, and ``progress`` says so.
    """

    def __init__(self, path: Path, top_files: Sequence[str], progress: Progress) -> None:
        self.path, self._progress = path, progress
        self._lock = threading.Lock()
        try:
            path.mkdir(parents=True, exist_ok=True)
            for earlier_file in self._replaceable_files(top_files):
                earlier_file.unlink()
        except OSError as error:
            cause = f"cannot be used as a folder: {error.strerror}"
            raise InputError(cause, "Name another.", path) from None
        write_text(path / _RECORD, f"{SIMULATED}\n")

    def write_sinex(self, name: str, content: sinex.Sinex) -> None:
        """Write and record a SINEX file."""
        with self._new_file(name) as path:
            sinex.write(content, path)

    def write_text(self, name: str, text: str) -> None:
        """Write and record a configuration, unless an edited one is there."""
        if (self.path / name).exists():
            if (self.path / name).read_bytes() != text.encode():
                remark = "was edited, so it is kept; delete it to have it written anew"
                self._progress.say(f"{self.path / name} {remark}")
                return
            (self.path / name).unlink()
        with self._new_file(name) as path:
            write_text(path, text)

    @contextlib.contextmanager
    def _new_file(self, name: str) -> Iterator[Path]:
        path = self.path / name
        if path.exists():
            raise self._would_overwrite([name], "it has no record of writing them")
        path.parent.mkdir(exist_ok=True)
        try:
            yield path
        finally:  # each file at once, so that an interrupted simulation can be repeated
            if path.exists():
                with self._lock, (self.path / _RECORD).open("a", encoding="utf-8") as record:
                    record.write(f"{sha256(path)}  {name}\n")

    def _replaceable_files(self, top_files: Sequence[str]) -> list[Path]:
        """Return the earlier simulation's files; refuse if it would cost anybody's work."""
        recorded, is_ours = self._recorded_checksums(), (self.path / _RECORD).exists()
        paths = [self.path / name for name in _TOP_FILES if (self.path / name).exists()]
        for name in _FILES_OF_CENTRES:
            if (name in recorded or name in top_files) and (self.path / name).exists():
                paths.append(self.path / name)
        for subfolder in _SUBFOLDERS:
            paths += sorted((self.path / subfolder).glob("*.snx*"))
        unchanged, edited, unknown = [], [], []
        for path in paths:
            name = path.relative_to(self.path).as_posix()
            is_intact = name in recorded and sha256(path) == recorded[name]
            if is_ours and name.endswith(".toml") and not is_intact:
                continue
            if is_ours and not recorded:  # a record without checksums cannot show an edit
                if name in _TOP_FILES or _is_simulated(path):
                    unchanged.append(path)
            elif name not in recorded:
                # Left in a subfolder, a simulated file would join a campaign of another truth.
                if name in top_files or (name not in _TOP_FILES and _is_simulated(path)):
                    unknown.append(name)
            elif is_intact:
                unchanged.append(path)
            else:
                edited.append(name)
        if edited:
            raise self._would_overwrite(edited, "they were edited since it wrote them")
        if unknown:
            raise self._would_overwrite(unknown, "it has no record of writing them")
        return unchanged

    def _recorded_checksums(self) -> dict[str, str]:
        try:
            text = (self.path / _RECORD).read_text(encoding="utf-8", errors="replace")
        except FileNotFoundError:
            return {}
        rows = (line.partition("  ") for line in text.splitlines())
        return {name: checksum for checksum, _, name in rows if name}

    def _would_overwrite(self, names: list[str], reason: str) -> InputError:
        return InputError(
            f"holds files that a simulation would overwrite, and {reason}: "
            f"{listed(names, _NAMES_SHOWN)}",
            "They are kept. Name a new folder, or move them out of this one.",
            self.path,
        )


def _is_simulated(path: Path) -> bool:
    try:
        blocks = sinex.read(path, matrices=False).other_blocks
    except InputError:
        return False
    return any(SIMULATED in block.text for block in blocks)
