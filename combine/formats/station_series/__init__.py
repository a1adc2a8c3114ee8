"""Files of station series: NGL's, PBO's, JPL's and IGN's layouts, and our coordinate table."""

from combine.formats.station_series.joining import joined
from combine.formats.station_series.reading import (
    is_station_series,
    read_station_series,
    series_format,
    tabled_series,
)

__all__ = ["is_station_series", "joined", "read_station_series", "series_format", "tabled_series"]
