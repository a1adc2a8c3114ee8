"""How many stations a simulation has if none are asked for."""


class UsualSize(int):
    """A default that can be told from the same number when it is asked for."""


USUAL_STATIONS = UsualSize(150)
# A day of several centres is to be read station by station, so it is smaller.
USUAL_STATIONS_OF_CENTRES = 60


def stations_of_centres(stations: int) -> int:
    """Return the number that was asked for, or else the usual one for a day of centres."""
    return USUAL_STATIONS_OF_CENTRES if isinstance(stations, UsualSize) else stations
