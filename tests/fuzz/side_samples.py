"""Samples of what comes beside the solutions: series, logs, loads, sources and offsets."""

import numpy as np
import snx
from series_files import Station

_SKY = [(1, 20), (7, -35), (13, 60), (19, -5)]  # hours and degrees


def station_series():
    station = Station(days=range(0, 900, 9))
    layouts = ("txyz2", "tenv", "pos", "pbo_csv", "jpl", "ign", "csv")
    return {f"AAAA.{layout}": getattr(station, layout)() for layout in layouts}


def candidates():
    log = ["1.   Site Identification", "     Four Character ID : AAAA"]
    log += ["     IERS DOMES Number : 20001M001"]
    for number, date in enumerate(("2009-01-01", "2011-01-01T10:00Z"), 1):
        log += [f"3.{number}  Receiver Type : MAKER {number}", f"     Date Installed : {date}"]
    for number, date in enumerate(("2009-01-01", "2011-06-01"), 1):
        log += [f"4.{number}  Antenna Type : DISH{number}           NONE"]
        log += [f"     Marker->ARP Up Ecc. (m) : 0.{number}", f"     Date Installed : {date}"]
    steps = "AAAA  11JAN01  1  Radome_Type_Changed\nAAAA  11FEB28  2  100.000  50.000  5.5 xx01\n"
    return {"aaaa.log": "\n".join(log), "steps.txt": steps}


def loads():
    epochs = [(58849 + step // 4, 21600.0 * (step % 4), np.sin(step) / 300) for step in range(8)]
    place = " ".join(f"{value:13.4f}" for value in snx.PLACES["AAAA"])
    ephedisp = ["EPHEDISP  Format version of 2005.06.30", "A    2000.000000"]
    ephedisp += [f"S  ONE SITE  {place}"]
    ephedisp += [
        f"D {row:5d}  {day} {second:7.1f}{'':23}ONE SITE {up:8.5f}  0.00100 -0.00200"
        for row, (day, second, up) in enumerate(epochs, 1)
    ]
    rows = [(day + second / 86400, up) for day, second, up in epochs]
    return {
        "load.eph": "\n".join([*ephedisp, ephedisp[0], ""]),
        "AAAA_20001M001_NEU.atm": "".join(f"{mjd} 1.0 -2.0 {1e3 * up:.2f}\n" for mjd, up in rows),
        "load.csv": "name,epoch,east,north,up\n"
        + "".join(f"AAAA,{mjd},0.001,-0.002,{up:.5f}\n" for mjd, up in rows),
    }


def _solution_with(keys, values, sigma, *blocks):
    sigmas = np.append(np.full(21, 2e-3), np.full(len(keys), sigma))
    covariance = snx.covariance(len(sigmas), sigma=1.0) * np.outer(sigmas, sigmas)
    estimates = snx.parameters(
        "ESTIMATE", snx.KEYS + keys, [*snx.noisy(2), *values], np.sqrt(covariance.diagonal())
    )
    matrix = snx.matrix("MATRIX_ESTIMATE L COVA", covariance)
    return snx.document(snx.sites(), *blocks, estimates, matrix, count=len(sigmas))


def session():
    codes = [f"{number:04d}" for number in range(len(_SKY))]
    names = snx.block("SOURCE/ID", [f" {code} {code}+000" for code in codes])
    keys = [(kind, code, {"unit": "rad"}) for code in codes for kind in ("RS_RA", "RS_DE")]
    keys += [(kind, "----", {"unit": "rad"}) for kind in ("NUT_X", "NUT_Y")]
    return _solution_with(keys, [*np.radians(_SKY * np.array([15, 1])).ravel(), 0, 0], 1e-9, names)


def catalogue():
    return "".join(
        f"ICRF J000000.0+000000  {number:04d}+000  D  {hours:02d} 00 00.0  {degrees:+03d} 00 00.0\n"
        for number, (hours, degrees) in enumerate(_SKY)
    )


def day_with_offsets():
    keys = [(f"SATA_{axis}", code, {"point": "LC"}) for code in ("G041", "E201") for axis in "XYZ"]
    return _solution_with(keys, [0.3, 0.0, 1.3, 0.1, 0.0, 0.7], 0.05)
