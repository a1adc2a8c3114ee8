"""Series of non-tidal loading: our CSV, and the layouts of EOST and of IMLS."""

from combine.formats.surface_loading.reading import read_loading

__all__ = ["read_loading"]
