"""Hashes of our own source code, which tell versions apart where a version number would not."""

import functools
import importlib.util
from collections.abc import Iterable
from pathlib import Path

import xxhash

_PREPARATION = (
    "sinex",
    "combine.base",
    "combine.geodesy",
    "combine.numerics",
    "combine.solutions",
    "combine.formats",
    "combine.frames",
    "combine.adjustment.parameters",
    "combine.campaign.entries",
)


@functools.cache
def code_digest() -> str:
    """Return a hash of the code that prepares a solution, so that no cache entry outlives it."""
    return digest_of(_PREPARATION)


def digest_of(modules: Iterable[str]) -> str:
    """Return a hash of modules, and of packages to any depth, wherever they are installed."""
    digest = xxhash.xxh3_64()
    for module in modules:
        for name, path in sorted(_source_files(module).items()):
            source = path.read_bytes()
            digest.update(f"{module} {name} {len(source)}\n".encode() + source)
    return digest.hexdigest()


def _source_files(module: str) -> dict[str, Path]:
    spec = importlib.util.find_spec(module)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"{module} has moved, so its code cannot be hashed")
    origin = Path(spec.origin)
    if spec.submodule_search_locations is None:
        return {origin.name: origin}
    files = {}
    for path in origin.parent.rglob("*.py"):
        steps = path.with_suffix("").parts[len(origin.parent.parts) :]
        if all(step.isidentifier() for step in steps):  # an editor's lock or backup is no module
            files["/".join(steps)] = path
    return files


# Taken on import, so that it describes the code that a long-lived process has loaded, and not
# what was installed over it since.
INSTALLATION_DIGEST = digest_of(["sinex", "combine"])
