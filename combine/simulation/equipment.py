"""Made-up GNSS equipment, and the SINEX blocks that list it."""

import math
from collections.abc import Sequence

import numpy as np

import sinex
from combine.solutions.equipment import Antenna, Eccentricity, EquipmentHistory, Receiver

# The height of the L1 and the L2 phase centre above each antenna's reference point, in metres.
PHASE_CENTRES = {
    "SIMCHOKE_A": (0.0910, 0.1200),
    "SIMCHOKE_B": (0.0880, 0.1170),
    "SIMPATCH_C": (0.0560, 0.0890),
    "SIMPATCH_D": (0.0530, 0.0860),
}
_RECEIVERS = ("SIMREC ONE", "SIMREC TWO", "SIMREC THREE")
_RADOMES = ("NONE", "DOME")
_L1_MHZ, _L2_MHZ = 1575.42, 1227.60
_SHARE_WITH_OLDER_ANTENNA = 0.3
_LEGENDS = {
    "SITE/RECEIVER": "*CODE PT SOLN T _DATA_START_ __DATA_END__ ___RECEIVER_TYPE____ _S/N_ "
    "_FIRMWARE__",
    "SITE/ANTENNA": "*CODE PT SOLN T _DATA_START_ __DATA_END__ ____ANTENNA_TYPE____ _S/N_",
    "SITE/GPS_PHASE_CENTER": "*________TYPE________ _S/N_ _L1_U_ _L1_N_ _L1_E_ _L2_U_ _L2_N_ "
    "_L2_E_ __MODEL___",
    "SITE/ECCENTRICITY": "*CODE PT SOLN T _DATA_START_ __DATA_END__ AXE ___UP___ __NORTH_ __EAST__",
}


def phase_centre_height(model: str) -> float:
    """Return the height of an antenna's ionosphere-free phase centre, in metres."""
    first, second = PHASE_CENTRES[model]
    return (_L1_MHZ**2 * first - _L2_MHZ**2 * second) / (_L1_MHZ**2 - _L2_MHZ**2)


def random_history(
    random: np.random.Generator, code: str, domes: str, before_mjd: float
) -> EquipmentHistory:
    """Return a station's equipment, whose last change is before a date."""
    installed = before_mjd - float(random.integers(2000, 4000))
    models = random.permutation(list(PHASE_CENTRES)).tolist()
    starts = [installed]
    if random.random() < _SHARE_WITH_OLDER_ANTENNA:
        starts.append(before_mjd - float(random.integers(100, 1500)))
    antennas, eccentricities = [], []
    for model, start, end in zip(models, starts, [*starts[1:], math.inf], strict=False):
        antennas.append(Antenna(start, end, model, _serial(random), str(random.choice(_RADOMES))))
        height = round(float(random.uniform(0, 0.3)), 4)
        eccentricities.append(Eccentricity(start, end, "UNE", (height, 0.0, 0.0)))
    receiver = Receiver(installed, math.inf, str(random.choice(_RECEIVERS)), _serial(random), "1.0")
    return EquipmentHistory(code, domes, [receiver], antennas, eccentricities, [])


def _serial(random: np.random.Generator) -> str:
    return str(random.integers(10_000, 100_000))


def equipment_blocks(histories: Sequence[EquipmentHistory]) -> tuple[sinex.Block, ...]:
    """Return the receivers, antennas, phase centres and eccentricities in the standard columns."""
    rows: dict[str, list[str]] = {title: [] for title in _LEGENDS}
    for history in histories:
        rows["SITE/RECEIVER"] += [
            f"{_row_start(history, entry)} {entry.model:<20} {entry.serial:<5} {entry.firmware:<11}"
            for entry in history.receivers
        ]
        rows["SITE/ANTENNA"] += [
            f"{_row_start(history, entry)} {entry.model:<16}{entry.radome:<4} {entry.serial:<5}"
            for entry in history.antennas
        ]
        rows["SITE/ECCENTRICITY"] += [
            f"{_row_start(history, entry)} {entry.axes}"
            + "".join(f" {metres:8.4f}" for metres in entry.offset)
            for entry in history.eccentricities
        ]
    types = {(entry.model, entry.radome) for history in histories for entry in history.antennas}
    for model, radome in sorted(types):
        offsets = "".join(f" {height:6.4f} 0.0000 0.0000" for height in PHASE_CENTRES[model])
        rows["SITE/GPS_PHASE_CENTER"].append(f" {model:<16}{radome:<4} -----{offsets} SIMULATED ")
    return tuple(
        sinex.Block(title, "".join(f"{line}\n" for line in [legend, *rows[title]]))
        for title, legend in _LEGENDS.items()
    )


def _row_start(history: EquipmentHistory, entry: Receiver | Antenna | Eccentricity) -> str:
    start, end = sinex.format_epoch(entry.start), sinex.format_epoch(entry.end)
    return f" {history.name:<4}  A ---- P {start} {end}"
