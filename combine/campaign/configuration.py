"""The TOML configuration: its keys, and errors that name them."""

import contextlib
import datetime
import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from combine.adjustment.settings import CovarianceExtent
from combine.base.wording import listed, suggestion
from combine.campaign.patterns import matching_files
from combine.campaign.toml_depth import refuse_deep_nesting
from combine.geodesy.epochs import parse_epoch
from combine.geodesy.helmert import GROUPS, Group
from combine.numerics.sparse import Backend
from combine.solutions.from_sinex import ConstraintRule
from combine.solutions.identity import TECHNIQUES, technique_letter
from combine.solutions.other_parameters import EOP_UNITS, GEOCENTRE_UNITS
from combine.trajectories.noise_models import NoiseModel
from sinex import InputError
from sinex.archives import file_on_disk, member_names, shown
from sinex.source import read_text

_VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _epoch(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str | datetime.date):
        raise ValueError("it must be a decimal year, a date or YY:DDD:SSSSS")
    parse_epoch(value)
    return value


def _epoch_by_input(value: Any) -> Any:
    for epoch in value.values() if isinstance(value, dict) else [value]:
        _epoch(epoch)
    return value


def _technique(name: str) -> str:
    if technique_letter(name) is None:
        raise ValueError(f"it must be one of {listed(TECHNIQUES.values())}")
    return name


def _eop_types(value: object) -> object:
    known = [*EOP_UNITS, *GEOCENTRE_UNITS]
    if isinstance(value, bool):
        return None if value else []
    if not isinstance(value, list) or not all(kind in known for kind in value):
        raise ValueError(f"it must be true, false or a list out of {listed(known)}")
    return value


def _product_name(name: str) -> str:
    if not re.fullmatch(r"[ -~]{0,40}", name):
        raise ValueError("it must be at most 40 ASCII characters, to fit the products' headers")
    return name


def _agency(code: str) -> str:
    if not re.fullmatch(r"\w{0,3}", code, re.ASCII):
        raise ValueError('it must be a code of up to three letters, as in SINEX, such as "IGN"')
    return code.upper()


def _components(value: object) -> object:
    return ("input" if value else "none") if isinstance(value, bool) else value


Names = Annotated[list[str], BeforeValidator(_as_list)]
SomeNames = Annotated[Names, Field(min_length=1)]
Groups = Annotated[list[Group], BeforeValidator(_as_list)]
EpochByInput = Annotated[Any, AfterValidator(_epoch_by_input)]
Positive = Annotated[float, Field(gt=0, lt=1e12)]


class _Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class FrameTable(_Table):
    epoch: Annotated[Any, AfterValidator(_epoch)]
    velocities: bool = True
    same_velocity: Literal["site", "station"] = "site"
    own_velocity: Names = []
    discontinuities: Names = []
    post_seismic: Names = []
    periods_days: list[Positive] = []
    shortest_span_days: Annotated[float, Field(ge=0)] | None = None
    hold_offsets: str | None = None
    hold_satellites: SomeNames | None = None


class InputTable(_Table):
    name: Annotated[str, Field(min_length=1)]
    files: SomeNames
    estimate: Groups = list(GROUPS)
    constraints: ConstraintRule = "auto"
    project: Groups = []
    empv: bool = False
    variance_factor: Positive = 1.0
    technique: Annotated[str, AfterValidator(_technique)] | None = None
    earth_orientation: Annotated[list[str] | None, BeforeValidator(_eop_types)] = None
    stations: SomeNames | None = None
    exclude: Names = []
    sources: bool = False
    satellite_offsets: bool = False
    skip_unreadable: bool = False


class TiesTable(_Table):
    files: Names = []


class DatumEntry(_Table):
    inputs: SomeNames | None = Field(None, alias="from")
    align_to: str | None = None
    seasonal: str | None = None
    stations: SomeNames | None = None
    screen: bool = False
    since: EpochByInput = None
    until: EpochByInput = None

    @pydantic.model_validator(mode="after")
    def _one_way(self) -> Self:
        has_reference_keys = self.stations or self.seasonal or self.screen
        if (self.inputs is None) == (self.align_to is None) or (self.inputs and has_reference_keys):
            raise ValueError(
                "it takes either from, or align_to with optional stations, seasonal and screen"
            )
        if self.align_to and (self.since, self.until) != (None, None):
            raise ValueError("since and until go with from")
        return self


class CelestialEntry(_Table):
    align_to: str


class DatumTable(_Table):
    origin: DatumEntry | None = None
    scale: DatumEntry | None = None
    orientation: DatumEntry | None = None
    celestial: CelestialEntry | None = None


class WeightingTable(_Table):
    variance_components: Annotated[
        Literal["none", "input", "file"], BeforeValidator(_components)
    ] = "none"
    tie_components: Literal["none", "together", "each"] | None = None
    max_rounds: Annotated[int, Field(ge=1)] = 100


class OutliersTable(_Table):
    threshold: Positive = 4.0


class NoiseTable(_Table):
    model: NoiseModel = "white"


class DetectionTable(_Table):
    breaks: bool = False
    post_seismic: bool = False
    candidates: Names = []


class MetadataTable(_Table):
    logs: Names = []
    correct_eccentricities: bool = False
    correct_domes: bool = False


class LoadingTable(_Table):
    files: SomeNames
    detrend: bool = True


class CacheTable(_Table):
    directory: str | None = None
    size_gb: Positive = 20.0


class SolverTable(_Table):
    sparse: Backend = "auto"


class OutputTable(_Table):
    covariance: CovarianceExtent = "full"
    name: Annotated[str, AfterValidator(_product_name)] = ""
    agency: Annotated[str, AfterValidator(_agency)] = ""


class Document(_Table):
    frame: FrameTable
    input: Annotated[list[InputTable], Field(min_length=1)]
    ties: TiesTable = Field(default_factory=TiesTable)
    datum: DatumTable = Field(default_factory=DatumTable)
    weighting: WeightingTable = Field(default_factory=WeightingTable)
    outliers: OutliersTable | None = None
    noise: NoiseTable = Field(default_factory=NoiseTable)
    detection: DetectionTable = Field(default_factory=DetectionTable)
    metadata: MetadataTable = Field(default_factory=MetadataTable)
    loading: LoadingTable | None = None
    cache: CacheTable = Field(default_factory=CacheTable)
    solver: SolverTable = Field(default_factory=SolverTable)
    output: OutputTable = Field(default_factory=OutputTable)


def _tables_in(table: type[_Table]) -> Iterator[tuple[str, type[_Table]]]:
    for name, field in table.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, _Table):
                yield from [(name, kind), *_tables_in(kind)]


TABLES = dict(_tables_in(Document))


def keys_of(table: type[pydantic.BaseModel]) -> list[str]:
    """Return a table's keys as they are written."""
    return [field.alias or name for name, field in table.model_fields.items()]


@dataclass(frozen=True)
class Configuration:
    """A configuration file, its text, and what it says."""

    path: Path
    text: str
    document: Document

    def resolve(self, text: str) -> Path:
        """Return a path as the file means it, with ``~`` and ``${NAME:-default}`` filled in."""

        def value(match: re.Match[str]) -> str:
            found = os.environ.get(match[1]) or match[2]
            if found is None:
                raise self.error(text, f"the environment variable {match[1]} is not set", "Set it.")
            return found

        if "\0" in text:
            raise self.error("", "a path holds a null character", "Correct it.")
        return self.path.parent / os.path.expanduser(_VARIABLE.sub(value, text))  # noqa: PTH111

    def files(self, patterns: list[str], key: str) -> list[Path]:
        """Return the files that paths and globs name, each glob's and archive's in sorted order."""
        found = []
        for pattern in patterns:
            path, folder = self.resolve(pattern), self.path.parent
            relative = path.relative_to(folder) if path.is_relative_to(folder) else path
            matches = matching_files(relative, folder)
            if not matches:
                remedy = _where_it_looked(path)
                raise self.error(pattern, f'{key}: "{pattern}" matches no file', remedy)
            found += matches
        return found

    def label(self, path: Path) -> str:
        """Return a file's name for messages and the result: from this folder, if it lies in it."""
        folder = self.path.parent
        is_below = path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts
        return str(path.relative_to(folder)) if is_below else os.path.normpath(path)

    def error(self, text: str, cause: str, remedy: str) -> InputError:
        """Return a refusal that names the line on which ``text`` stands."""
        return InputError(cause, remedy, self.path, _line_of(self.text, re.escape(text)))


def _where_it_looked(pattern: Path) -> str:
    archive = file_on_disk(pattern)
    with contextlib.suppress(InputError):
        if names := member_names(archive):
            return f"{archive.name} holds {shown(names)}."
    return f"Paths count from the configuration's folder; this one is {pattern.absolute()}."


def _line_of(text: str, pattern: str) -> int | None:
    lines = (line.partition("#")[0] for line in text.split("\n"))
    return next(
        (n for n, line in enumerate(lines, 1) if pattern and re.search(pattern, line)), None
    )


def read_configuration(path: str | os.PathLike[str]) -> Configuration:
    """Read and validate a configuration. The error lists every key that is wrong."""
    path = Path(path)
    text = read_text(path, names_matter=True)
    refuse_deep_nesting(text, path)
    try:
        content = tomllib.loads(text)
    except ValueError as error:  # bad syntax, or an integer of thousands of digits
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        cause = f"not valid TOML: {str(error).replace(place[0], '') if place else error}"
        remedy = 'Put text in straight quotes, paths with "/", and numbers with a decimal point.'
        raise InputError(cause, remedy, path, int(place[1]) if place else None) from None
    try:
        return Configuration(path, text, Document.model_validate(content))
    except pydantic.ValidationError as error:
        # Unknown keys come first, because a misspelt key also makes the right one go missing.
        details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
        first, *others = (_problem(path, text, detail) for detail in details)
        more = "".join(f"\n{other}" for other in others if not (first.line and other.line is None))
        raise InputError(first.cause, first.remedy + more, path, first.line) from None


def _problem(path: Path, text: str, detail: Any) -> InputError:
    """Reword one of pydantic's errors. Its "loc" leads to the key by names and list indices."""
    names = [step for step in detail["loc"] if isinstance(step, str)]
    key = "".join(
        f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in detail["loc"]
    )[1:]
    line = _line_of(text, rf"(^|[\s\[{{,.]){re.escape(names[-1])}\s*[=\]]")
    if detail["type"] == "extra_forbidden":
        return InputError(f'unknown key "{key}"', _remedy_for_unknown_key(names), path, line)
    if detail["type"] == "missing":
        return InputError(
            f'the key "{key}" is missing',
            "Add it. For an example, let trf-combine init write a configuration for your files.",
            path,
        )
    reason = detail["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if detail["type"] == "model_type":
        reason = "it must be a table"
    elif key == "input":
        reason = "it must be one or more [[input]] tables"
    cause, _, remedy = reason.partition("\n")
    return InputError(
        f"{key} = {detail['input']!r:.60}: {cause}", remedy or "Correct it.", path, line
    )


def _remedy_for_unknown_key(names: list[str]) -> str:
    """Offer the nearest key of the same table, and name any table that does have this key."""
    *tables, key = names
    table_of_key = TABLES.get(tables[-1], Document) if tables else Document
    nearest = suggestion(key.lower(), keys_of(table_of_key))
    homes = [f"[{name}]" for name, table in TABLES.items() if key in keys_of(table)]
    if homes:
        return f"It belongs under {' or '.join(homes)}. {nearest}"
    return nearest
