"""The type of a path as callers give it."""

import os

AnyPath = str | os.PathLike[str]
