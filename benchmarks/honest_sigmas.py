"""From dirty series to a frame, unattended: 60 stations, 520 weeks, flicker noise, unlisted steps.

The velocities are scored against the truth, and against generalised least squares with the dense
covariance, which knows each station's noise, breaks and outliers, and each week's datum.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from common import whole_process
from scipy import linalg

import combine
from combine.base.arrays import Floats
from combine.geodesy import helmert
from combine.geodesy.axes import from_local, local_axes, local_variances, to_local
from combine.geodesy.epochs import iso_date
from combine.simulation.dirty import DirtyDesign, DirtySeries
from combine.simulation.writing import write_dirty

SEEDS = [*range(301, 305), *range(401, 405)]
EARTHQUAKE_SEEDS = [*range(305, 313), *range(405, 409)]
SAME_BREAK_WEEKS = 3
UNATTENDED = '[noise]\nmodel = "white+flicker"\n[detection]\nbreaks = true\npost_seismic = true\n'


def series_of(seed: int, earthquakes: int) -> DirtySeries:
    return DirtySeries(
        DirtyDesign(
            seed=seed,
            white=(1e-3, 1e-3, 3e-3),
            flicker=(4e-3, 4e-3, 12e-3),
            listed_breaks=0.0,
            unlisted_breaks=0.4,  # one or more at a third of the stations
            break_metres=0.005,
            largest_break_metres=0.05,
            earthquakes=earthquakes,
        )
    )


def errors_of_the_oracle(series: DirtySeries) -> Floats:
    """Return each station's velocity error in east, north and up, aligned as the frame is."""
    design, draws = series.design, [series.draw(n) for n in range(series.design.epochs)]
    noise, sigma = np.zeros((2, design.epochs, design.stations, 3))
    for number, draw in enumerate(draws):
        noise[number, draw.stations], sigma[number, draw.stations] = (
            draw.noise_enu,
            draw.white_sigma_enu,
        )
    mjd, steps = np.array([draw.mjd for draw in draws]), np.arange(1, design.epochs)
    root = linalg.toeplitz(np.append(1, np.cumprod((steps - 0.5) / steps)), np.zeros(design.epochs))
    flicker, errors = root @ root.T * np.sqrt(7 / 365.25), np.empty((design.stations, 3))
    for station in range(design.stations):
        used = ~series.is_missing[:, station] & ~series.outliers[:, station].any(axis=1)
        breaks = series.unlisted[1][series.unlisted[0] == station]
        columns = np.column_stack([(mjd - series.mjd) / 365.25, mjd[:, None] > [0, *breaks]])[used]
        for axis in range(3):
            covariance = series.flicker_amplitudes[station, axis] ** 2 * flicker[np.ix_(used, used)]
            factor = linalg.cholesky(
                covariance + np.diag(sigma[used, station, axis] ** 2), lower=True
            )
            both = np.column_stack([columns, noise[used, station, axis]])
            both = linalg.solve_triangular(factor, both, lower=True)
            errors[station, axis] = np.linalg.lstsq(both[:, :-1], both[:, -1])[0][0]
    position = series.truth.frame.position[series.truth.first_segment]
    xyz, partials = from_local(local_axes(position), errors), helmert.partials(position)
    rigid = partials @ np.linalg.lstsq(partials.reshape(-1, 7), xyz.ravel())[0]
    return to_local(local_axes(position), xyz - rigid)


def velocity_errors(result: combine.Result, series: DirtySeries) -> tuple[Floats, Floats]:
    """Return the error and the sigma of each station's last velocity, in east, north and up."""
    frame, truth = result.frame, series.truth.frame.take(series.truth.first_segment)
    rows = np.array([frame.station_rows(code)[-1] for code in truth.segments.code])
    axes, triples = local_axes(truth.position), frame.triples[rows, 1]
    sigma = np.sqrt(local_variances(axes, frame.blocks(triples, triples)))
    return to_local(axes, frame.velocity[rows] - truth.velocity), sigma


def steps_found(result: combine.Result, series: DirtySeries) -> tuple[int, int]:
    """Return how many of the planted steps were found, and how many breaks are false."""
    assert result.breaks is not None
    breaks = result.breaks.take(result.breaks.kind != "disturbance")
    stations = np.array([int(code[1:]) for code in breaks.code])
    # A step within an outage can lie anywhere in it, so dates are compared by the data between.
    seen = (~series.is_missing).cumsum(axis=0)
    week, true_week = (
        ((mjd - series.first) // 7).astype(int) for mjd in (breaks.mjd, series.unlisted[1])
    )
    between = np.abs(seen[week, stations][:, None] - seen[true_week, series.unlisted[0]])
    is_same = (stations[:, None] == series.unlisted[0]) & (between <= SAME_BREAK_WEEKS)
    return int(is_same.any(axis=0).sum()), int((~is_same.any(axis=1)).sum())


def unattended(series: DirtySeries) -> combine.Result:
    return combine.adjust(
        [combine.Input("gnss", series.solutions())],
        combine.Frame(iso_date(series.mjd)),
        combine.Datum(*[combine.AlignTo(series.truth.frame)] * 3),
        weighting=combine.Weighting("file", outlier_threshold=4.0),
        noise="white+flicker",
        detection=combine.Detection(breaks=True, post_seismic=True),
    )


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def figures_of(seed: int, earthquakes: int) -> tuple[dict[str, Floats], list[int]]:
    """Return the errors whose RMS is reported, and the steps found, planted and false."""
    series = series_of(seed, earthquakes)
    result = unattended(series)
    (error, sigma), (found, false) = velocity_errors(result, series), steps_found(result, series)
    is_calm = ~np.isin(series.truth.frame.segments.code, series.truth.frame.post_seismic.code)
    is_calm = is_calm[series.truth.first_segment]
    errors = {"calm": (error / sigma)[is_calm]}
    if earthquakes:
        errors["post-seismic"] = (error / sigma)[~is_calm]
    else:
        errors |= {"ours": error, "oracle": errors_of_the_oracle(series)}
    return errors, [found, len(series.unlisted[0]), false]


def report(title: str, errors: dict[str, Floats], steps: list[int]) -> None:
    text = f"{title}: error over sigma {rms(errors['calm']):.2f}"
    if "post-seismic" in errors:
        text += f", after earthquakes {rms(errors['post-seismic']):.2f}"
    if "oracle" in errors:
        ours, best = errors["ours"], errors["oracle"]
        text += f"; error {rms(ours) / rms(best):.2f} times the oracle's"
        text += f", horizontally {rms(ours[:, :2]) / rms(best[:, :2]):.2f}"
    print("{}; {} of {} steps, {} false".format(text, *steps), flush=True)


def score(runs: list[tuple[int, int]]) -> None:
    """Report each run, a seed with its number of earthquakes, and then all of them together."""
    every_error, every_step = defaultdict(list), []
    for seed, earthquakes in runs:
        errors, steps = figures_of(seed, earthquakes)
        report(f"seed {seed}", errors, steps)
        every_step.append(steps)
        for name, values in errors.items():
            every_error[name].append(values)
    if runs:
        pooled = {name: np.concatenate(values) for name, values in every_error.items()}
        report("all", pooled, np.sum(every_step, axis=0).tolist())


def time_it(seed: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        screened = write_dirty(series_of(seed, 3), folder, combine.Progress()).read_text()
        texts = {"plain": screened.partition("[weighting]")[0], "unattended": screened + UNATTENDED}
        seconds = []
        for kind, text in texts.items():
            (folder / f"{kind}.toml").write_text(text)
            arguments = (folder / f"{kind}.toml", "-o", folder / f"{kind}.h5", "--no-cache")
            seconds.append(whole_process("run", *arguments)[0])
    print(f"plain {seconds[0]:.1f} s, unattended {seconds[1] / seconds[0]:.1f} times that")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="*", default=SEEDS)
    parser.add_argument("--earthquake-seeds", type=int, nargs="*", default=EARTHQUAKE_SEEDS)
    parser.add_argument("--no-timing", action="store_true")
    options = parser.parse_args()
    score([(seed, 0) for seed in options.seeds] + [(seed, 8) for seed in options.earthquake_seeds])
    if not options.no_timing:
        time_it(209)


if __name__ == "__main__":
    main()
