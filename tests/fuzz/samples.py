"""A small sound file of every kind, each with the commands that read it."""

import gzip
import shlex
from pathlib import Path

import numpy as np
import side_samples
import snx

from combine import read_solution
from combine.cli import main

FILE = "@"  # stands for the mutated file in a command
_EARTH_RATE = 7.292115e-5


def _orbit(satellite, seconds):
    """A circular orbit in the rotating frame, in km."""
    along, node = 1.55e-4 * seconds + satellite, 2.1 * satellite - _EARTH_RATE * seconds
    x, y, z = np.cos(along), np.sin(along) * np.cos(1.13), np.sin(along) * np.sin(1.13)
    turned = [x * np.cos(node) - y * np.sin(node), x * np.sin(node) + y * np.cos(node), z]
    return 25510 * np.array(turned)


def _sp3():
    lines = ["#cP2020  1  1", "%c R  cc UTC ccc"]
    for step in range(30):
        lines.append(f"*  2020  1  1 {step // 4:2d} {15 * (step % 4):2d}  0.00000000")
        for number in range(1, 7):
            position = "".join(f"{value:14.6f}" for value in _orbit(number, 900 * step))
            lines.append(f"PR{number:02d}{position}")
    return "\n".join([*lines, "EOF", ""])


def _rinex():
    lines = [f"{'3.04':>9}{'':11}{'N: GNSS NAV DATA':<40}RINEX VERSION / TYPE"]
    lines.append(f"{'':60}END OF HEADER")
    for hour in range(8):
        for number in range(1, 7):
            lines.append(f"R{number:02d} 2020 01 01 {hour:02d} 00 00" + f"{0:19.12E}" * 3)
            velocity = _orbit(number, 3600 * hour + 0.5) - _orbit(number, 3600 * hour - 0.5)
            for state in zip(_orbit(number, 3600 * hour), velocity, strict=True):
                lines.append("    " + "".join(f"{value:19.12E}" for value in (*state, 0, 0)))
    return "\n".join([*lines, ""])


def _antex():
    lines = []
    for number in range(1, 7):
        lines += [
            f"{'GLONASS-M':<20}{f'R{number:02d}':<40}TYPE / SERIAL NO",
            f"{'  2010     1     1     0     0    0.0000000':<60}VALID FROM",
            f"{'   -545.00      0.00   2300.00':<60}NORTH / EAST / UP",
        ]
    return "\n".join(lines)


def _velocities():
    random = np.random.default_rng(0)
    lon, lat = random.uniform(5, 20, 40), random.uniform(46, 52, 40)
    east, north = random.normal([20 + np.sin(lon), 15 + np.cos(lat)], 0.2)
    rows = list(zip(lon, lat, east, north, range(40), strict=True))
    psvelo = "".join("{:.3f} {:.3f} {:.2f} {:.2f} 0.2 0.2 0.0 S{:03d}\n".format(*r) for r in rows)
    return psvelo, "lon,lat,ve,vn,se,sn,corr,name\n" + psvelo.replace(" ", ",")


def _written_by_hand():
    psvelo, csv = _velocities()
    return {
        "plain.snx": snx.plain(),
        "other.snx": snx.plain(1),
        "orbit.sp3": _sp3(),
        "orbit.rnx": _rinex(),
        "orbit.atx": _antex(),
        "sites.vel": psvelo,
        "sites.csv": csv,
        "plates.txt": "".join(f"S{number:03d} {'AB'[number % 2]}\n" for number in range(40)),
        "polygons.txt": "> A\n0 40\n12 40\n12 60\n0 60\n> B\n12 40\n30 40\n30 60\n12 60\n",
        "polygons.json": '{"features": [{"properties": {"Code": "A"}, "geometry": {"type": '
        '"Polygon", "coordinates": [[[0, 40], [30, 40], [30, 60], [0, 60]]]}}]}',
        "core.txt": "AAAA\nBBBB\nCCCC\nDDDD # a comment\nEEEE\n",
        "psd.dat": " AAAA  A 20001M001 11:070:20783 E 5   34.00  0.2000   54.80  0.0050     VLBI\n"
        "   N 0\n   U 2   -9.60  0.4000\n",
    }


def _run_with(name, text):
    Path(name).write_text(text.replace(FILE, "${FUZZED}"))
    return f"run {name} --no-cache --workers 1 -o out.h5"


def _do(command):
    assert main(shlex.split(command)) == 0, command


def _beside_the_solutions():
    """Write the samples of `side_samples`, and return each one's commands."""
    series, dates, loads = (
        side_samples.station_series(),
        side_samples.candidates(),
        side_samples.loads(),
    )
    others = {
        "session.snx": side_samples.session(),
        "icrf.txt": side_samples.catalogue(),
        "offsets.snx": side_samples.day_with_offsets(),
    }
    for name, text in (series | dates | loads | others).items():
        Path(name).write_text(text)
    sound = snx.configuration('["plain.snx", "other.snx"]')
    loading = _run_with("loading.toml", f'{sound}[loading]\nfiles = "{FILE}"\ndetrend = false\n')
    logs = _run_with("logs.toml", f'{sound}[metadata]\nlogs = "{FILE}"\n')
    sky = snx.configuration('"SESSION"', "sources = true")
    sky += 'celestial = { align_to = "ICRF" }\n'
    offsets = snx.configuration(f'"{FILE}"', "satellite_offsets = true")
    held = offsets.replace(FILE, "offsets.snx").replace(
        "[frame]", f'[frame]\nhold_offsets = "{FILE}"'
    )
    commands = {name: [f"info {FILE}", f"trajectory {FILE} --workers 1"] for name in series}
    commands |= {
        name: [f"trajectory AAAA.txyz2 --detect --candidates {FILE} --workers 1"] for name in dates
    }
    commands |= {name: [loading] for name in loads}
    commands["aaaa.log"].append(logs)
    return commands | {
        "session.snx": [
            _run_with("session.toml", sky.replace("SESSION", FILE).replace("ICRF", "icrf.txt"))
        ],
        "icrf.txt": [
            _run_with("icrf.toml", sky.replace("SESSION", "session.snx").replace("ICRF", FILE))
        ],
        "offsets.snx": [_run_with("offsets.toml", offsets), _run_with("held.toml", held)],
    }


def prepare():
    """Write the samples into the current folder, and return each one's commands."""
    for name, text in _written_by_hand().items():
        Path(name).write_text(text)
    _do("simulate series --stations 12 --epochs 12 --interval-days 2")
    _do("simulate long --stations 24")
    _do("run series/one-step.toml --no-cache -o series.h5")
    for kind in ("sinex", "ssc", "csv", "geodetic", "gamit-apr"):
        _do(f"export series.h5 --format {kind} -o frame.{kind}")
    for kind in ("crd", "vel"):
        _do(f"export series.h5 --format bernese-{kind} -o frame.{kind}")
    _do("velocity-field sites.vel --save field.h5")
    truth = read_solution("series/truth.snx").select(["10001"])
    vector = ",".join(f"{value:.3f}" for value in truth.position[1] - truth.position[0])
    ends = ",".join(truth.segments.domes[:2])
    Path("ties.csv").write_text(f"from,to,dx,dy,dz,sigma,epoch\n{ends},{vector},0.002,2000.0\n")

    pair = snx.configuration(f'["other.snx", "{FILE}"]')
    alone = _run_with("alone.toml", snx.configuration(f'"{FILE}"'))
    solution = [f"info {FILE}", alone, f"init {FILE}", f"compare {FILE} frame.sinex"]
    frame = [
        *solution,
        f"transform {FILE} --from ITRF2020 --to ETRF2000 --to-epoch 2020 -o out.snx",
        f"plates {FILE} --polygons polygons.txt",
    ]
    sound = snx.configuration('"plain.snx"')
    with_frame = sound.replace("velocities = false", f'velocities = false\nKEY = "{FILE}"')
    breaks = _run_with("breaks.toml", with_frame.replace("KEY", "discontinuities"))
    models = _run_with("models.toml", with_frame.replace("KEY", "post_seismic"))
    series = Path("series/one-step.toml").read_text()
    ties = _run_with("series/ties.toml", series.replace('"ties/*.snx"', f'["ties/*", "../{FILE}"]'))
    velocities = [f"plates {FILE} --sites plates.txt", f"velocity-field {FILE}", f"info {FILE}"]
    polygons = [f"plates sites.vel --polygons {FILE}"]
    Path("sound.toml").write_text(
        f"{sound}[outliers]\nthreshold = 4\n[weighting]\nmax_rounds = 9\n"
    )
    commands = {
        "plain.snx": [*solution, _run_with("pair.toml", pair), f"monitor {FILE} --station AAAA"],
        "frame.sinex": frame,
        "frame.ssc": frame,
        "frame.csv": frame,
        "frame.geodetic": frame,
        "frame.gamit-apr": [*frame, f"transform {FILE} --from ITRF2020 --to ITRF2014 -o out.apr"],
        "frame.crd": [*solution, f"transform {FILE} --from ITRF2020 --to ITRF2014 -o out.crd"],
        "frame.vel": [f"info {FILE}"],
        "series.h5": [
            f"info {FILE}",
            f"export {FILE} --format sinex -o out.snx",
            f"breaks {FILE}",
            alone,
        ],
        "field.h5": [f"velocity-field {FILE} --grid 5 20 46 52 3 -o out.csv"],
        "series/soln.snx": [f"info {FILE}", breaks],
        "series/psd.snx": [f"info {FILE}", models],
        "psd.dat": [f"info {FILE}", models],
        "ties.csv": [f"info {FILE}", ties],
        "sound.toml": [f"run {FILE} --no-cache --workers 1 -o out.h5", f"run {FILE} --check"],
        "core.txt": [f"compare plain.snx other.snx --stations {FILE}"],
        "sites.vel": velocities,
        "sites.csv": velocities,
        "plates.txt": [f"plates sites.vel --sites {FILE}"],
        "polygons.txt": polygons,
        "polygons.json": polygons,
        "orbit.sp3": [f"orbits --broadcast orbit.rnx --precise {FILE}"],
        "orbit.rnx": [f"orbits --broadcast {FILE} --precise orbit.sp3"],
        "orbit.atx": [f"orbits --broadcast orbit.rnx --precise orbit.sp3 --antex {FILE}"],
        str(min(Path("series/ties").iterdir())): [f"info {FILE}", ties],
    }
    for technique in ("gnss", "slr", "vlbi", "doris"):
        packed = min(Path("series", technique).iterdir())
        Path(f"{technique}.snx").write_bytes(gzip.decompress(packed.read_bytes()))
        commands[f"{technique}.snx"] = solution
    return commands | {str(packed): solution} | _beside_the_solutions()
