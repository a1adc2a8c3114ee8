"""The lines of the summary on non-tidal loading."""

import numpy as np

from combine.report.text.layout import numbers, table
from combine.solutions.loading_table import StationLoading


def loading_section(loading: StationLoading | None) -> list[str]:
    """Return how much was removed and what that did to the scatter; nothing without loading."""
    if loading is None:
        return []
    title = (
        f"{loading.statement()}, from {loading.corrected.sum():,} of "
        f"{loading.observations.sum():,} observations"
    )
    corrected = loading.take(loading.corrected > 0)
    if not len(corrected):
        return [f"{title}."]
    before, after = corrected.wrms_before_enu, corrected.wrms_after_enu
    columns = {"RMS of loading": corrected.rms_enu, "WRMS before": before, "WRMS after": after}
    rows = [
        [f"median {name}, mm", *numbers(1e3 * np.median(values, axis=0), 2)]
        for name, values in columns.items()
    ]
    rows.append(["stations with less scatter", *map(str, (after < before).sum(axis=0))])
    return [f"{title}:\n{table(['Corrected stations', 'East', 'North', 'Up'], rows)}"]
