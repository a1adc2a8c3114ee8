"""Radio sources, nutation and satellite offsets, against a dense adjustment and real files."""

import re
from dataclasses import replace

import numpy as np
import pytest
import snx
from campaigns import warned
from naive import MAS, SIDEREAL, similarity
from small_networks import DAY, MJD, globe, solution

import combine
import sinex
from combine import AlignTo, Datum, Frame, From, Input, InputError, Weighting
from combine.adjustment.parameters.satellites import PPB_PER_METRE
from combine.adjustment.screening import global_screening
from combine.formats.sinex_writing.to_sinex import solution_to_sinex
from combine.geodesy.celestial import SourceCatalogue
from combine.solutions.other_parameters import OtherParameters

STATIONS, RANDOM = globe(8), np.random.default_rng(4)
NAMES = np.array([f"{n:04d}+000" for n in range(7)])
SKY = np.column_stack([[1e-10, *RANDOM.uniform(0, 6, 6)], RANDOM.uniform(-1.3, 1.3, 7)])
CATALOGUE = SourceCatalogue(NAMES, np.arange(7) < 5, *SKY.T)
OFFSETS = {("SATA_Z", f"{name} LC"): z for name, z in (("G041", 1.3), ("G043", 1.0), ("E201", 0.7))}


def turned(source):
    """Return ∂(α, δ)/∂R from the direction itself, which moves by R × u."""
    alpha, delta = SKY[source]
    direction = np.array([np.cos(alpha), np.sin(alpha), np.tan(delta)]) * np.cos(delta)
    east = np.array([-np.sin(alpha), np.cos(alpha), 0])
    return (
        np.array([east / np.cos(delta), np.cross(direction, east)])
        @ np.cross(np.eye(3), direction).T
    )


def files(with_sources):
    """Four files with dense covariances; the first two share their epoch."""
    random, made = np.random.default_rng(5), []
    for number in range(4):
        if with_sources:
            keys = [("UT", ""), ("NUT_X", ""), ("NUT_Y", "")]
            seen = np.delete(np.arange(7), number + 2)
            keys += [(kind, NAMES[n]) for n in seen for kind in ("RS_RA", "RS_DE")]
            values, sigma = np.append([0.0, 0.2, -0.1], SKY[seen] / MAS), 0.2
        else:
            keys, values, sigma = list(OFFSETS), np.array(list(OFFSETS.values())), 0.05
        sigmas = np.append(np.full(24, 2e-3), np.full(len(keys), sigma))
        root = sigmas[:, None] * (np.eye(len(sigmas)) + random.normal(0, 0.15, (len(sigmas),) * 2))
        noise = root @ random.normal(size=len(sigmas))
        values = values + noise[24:]
        if with_sources:
            values[3::2] %= 2 * np.pi / MAS
        kinds, names = zip(*keys, strict=True)
        others = OtherParameters.of(kinds, MJD + max(number, 1), values, sigma, names)
        day = solution(STATIONS + noise[:24].reshape(8, 3), root @ root.T, name=f"f{number}")
        made.append(day.replace(others=others))
    return made


def dense(days, celestial=None, held=()):
    """Return each unknown's estimate and sigma by key, aligned to the true stations."""
    index, blocks, conditions = {}, [], []

    def column(*key):
        return index.setdefault(key, len(index))

    for day in days:
        rows = [
            {column("x", n, axis): 1}
            | {column(day.name, p): similarity(STATIONS[n])[axis, p] for p in range(7)}
            for n in range(8)
            for axis in range(3)
        ]
        values = list((day.position - STATIONS).ravel())
        for kind, name, mjd, value in zip(
            day.others.type, day.others.name, day.others.mjd, day.others.value, strict=True
        ):
            row = {column(kind, name or mjd): 1}
            if kind.startswith("RS"):
                source, part = NAMES.tolist().index(name), int(kind == "RS_DE")
                row |= {column(day.name, "R", a): turned(source)[part, a] for a in range(3)}
                value = (value - SKY[source, part] / MAS + 648e6) % 1296e6 - 648e6
            elif kind == "UT":
                row |= {column(day.name, 6): -1 / SIDEREAL, column(day.name, "R", 2): 1 / SIDEREAL}
            elif kind.startswith("NUT"):
                row |= {column(day.name, "R", int(kind == "NUT_X")): 1 if kind == "NUT_X" else -1}
            elif not held:
                row |= {column(day.name, 3): -1 / 7.8}
            rows.append(row)
            values.append(value)
        blocks.append((rows, np.array(values), np.linalg.inv(day.covariance)))
    for weights in np.linalg.pinv(np.vstack([similarity(x) for x in STATIONS])):
        conditions.append(({column("x", *divmod(n, 3)): w for n, w in enumerate(weights)}, 0))
    for axis in range(3 * (celestial is not None)):
        row = {column(day.name, "R", axis): 1 for day in days}
        if celestial:  # the sum of u × Δu over the defining sources
            row = {
                column(kind, NAMES[n]): turned(n)[part, axis] * np.cos(SKY[n, 1]) ** (2 - 2 * part)
                for n in range(5)
                for part, kind in enumerate(("RS_RA", "RS_DE"))
            }
        conditions.append((row, 0))
    conditions += [({column(*key): 1}, OFFSETS[key]) for key in held]

    def matrix(rows):
        return np.array([[row.get(n, 0.0) for n in range(len(index))] for row in rows])

    normal = sum(matrix(rows).T @ weight @ matrix(rows) for rows, _, weight in blocks)
    vector = sum(matrix(rows).T @ weight @ values for rows, values, weight in blocks)
    border = matrix([row for row, _ in conditions])
    inverse = np.linalg.inv(np.block([[normal, border.T], [border, np.zeros((len(border),) * 2)]]))
    estimate = (inverse @ np.append(vector, [target for _, target in conditions]))[: len(index)]
    squares = sum(
        (v := values - matrix(rows) @ estimate) @ weight @ v for rows, values, weight in blocks
    )
    factor = squares / (sum(len(rows) for rows, *_ in blocks) - len(index) + len(border))
    sigma = np.sqrt(factor * inverse.diagonal().clip(min=0))
    return {key: (estimate[n], sigma[n]) for key, n in index.items()}


def adjusted(days, celestial=None, frame=DAY, **keywords):
    datum = Datum(*[AlignTo(solution(STATIONS))] * 3, celestial)
    return combine.adjust([Input("in", days, **keywords)], frame, datum, workers=1)


def assert_agrees(expected, keys, values, sigmas, tolerance):
    estimate, sigma = np.array([expected[key] for key in keys]).T
    assert np.ravel(values) == pytest.approx(estimate, abs=tolerance)
    assert np.ravel(sigmas) == pytest.approx(sigma, rel=1e-3, abs=1e-7)


def assert_same_stations(expected, frame):
    keys = [("x", n, axis) for n in range(8) for axis in range(3)]
    assert_agrees(expected, keys, frame.position - STATIONS, frame.position_sigma, 1e-6)


@pytest.mark.parametrize("catalogue", [CATALOGUE, None])
def test_sources_nutation_and_stations_equal_the_dense_adjustment(catalogue, tmp_path):
    days = files(with_sources=True)
    assert np.ptp([day.others.value[3] for day in days]) > 1e9  # one source lies across 0 h
    combine.write_result(adjusted(days, catalogue, sources=True), tmp_path / "r.h5")
    result, expected = combine.read_result(tmp_path / "r.h5"), dense(days, catalogue is not None)
    assert_same_stations(expected, result.frame)
    table = result.sources
    apart = (np.column_stack([table.right_ascension, table.declination]) - SKY + np.pi) % (
        2 * np.pi
    ) - np.pi
    sigmas = np.column_stack([table.right_ascension_sigma, table.declination_sigma])
    keys = [(kind, name) for name in NAMES for kind in ("RS_RA", "RS_DE")]
    assert_agrees(expected, keys, apart / MAS, sigmas / MAS, 1e-3)
    for values in (result.nutation, result.eop):
        assert_agrees(
            expected, zip(values.type, values.mjd, strict=True), values.value, values.sigma, 5e-5
        )
    assert table.defining.sum() == (5 if catalogue else 0)
    combine.export(result, "sources", tmp_path / "crf.txt")
    again = combine.read_sources(tmp_path / "crf.txt")
    again = again.take(np.argsort(again.name))
    assert again.declination / MAS == pytest.approx(table.declination / MAS, abs=1e-4)
    assert again.right_ascension / MAS == pytest.approx(table.right_ascension / MAS, abs=1e-4)


@pytest.mark.parametrize("held", [(), [("SATA_Z", "E201 LC")]])
def test_satellite_offsets_equal_the_dense_adjustment(held):
    days, frame = files(with_sources=False), DAY
    if held:
        values = OtherParameters.of(["SATA_Z"], np.nan, OFFSETS[held[0]], 0.0, held[0][1])
        frame = Frame(2010.0, velocities=False, held_offsets=values)
    result, expected = adjusted(days, frame=frame, satellite_offsets=True), dense(days, held=held)
    assert_same_stations(expected, result.frame)
    table = result.satellites
    keys = [("SATA_Z", f"{name} LC") for name in table.name]
    assert_agrees(expected, keys, table.offset_xyz[:, 2], table.sigma_xyz[:, 2], 1e-6)
    assert table.held.tolist() == [bool(held), False, False]
    assert not warned(result, "weak_scale")


def test_free_offsets_with_no_other_scale_are_warned_of():
    entry = Input("gnss", files(with_sources=False), satellite_offsets=True)
    result = combine.adjust([entry], DAY, Datum(*[From("gnss")] * 3), workers=1)
    assert warned(result, "weak_scale", input="gnss")


def test_what_is_asked_for_and_absent_is_named_or_refused():
    assert warned(
        adjusted(files(with_sources=False), sources=True), "setting_unused", "sources", input="in"
    )
    with pytest.raises(InputError, match="0 defining sources"):
        adjusted(files(with_sources=True), CATALOGUE)


def with_blunder(days, row, error):
    others = days[3].others
    wrong = replace(others, value=others.value + error * (np.arange(len(others)) == row))
    return [*days[:3], days[3].replace(others=wrong)]


@pytest.mark.parametrize(
    ("key", "row", "error"), [("sources", 6, 100.0), ("satellite_offsets", 1, 3.0)]
)
def test_a_blunder_in_a_global_parameter_is_rejected_and_costs_no_station(key, row, error):
    days, datum = files(key == "sources"), Datum(*[AlignTo(solution(STATIONS))] * 3)

    def screened(days):
        entries, weighting = [Input("in", days, **{key: True})], Weighting(outlier_threshold=4)
        return combine.adjust(entries, DAY, datum, weighting=weighting, workers=1)

    assert not screened(days).provenance.rejections
    result = screened(with_blunder(days, row, error))
    (line,) = result.provenance.rejections
    assert f"rejected {days[3].others.type[row]} {days[3].others.name[row]}" in line
    assert float(line.split()[-2]) == pytest.approx(error, rel=0.05)
    # Once it is out, the size of the blunder changes nothing.
    again = screened(with_blunder(days, row, -10 * error))
    assert again.frame.position == pytest.approx(result.frame.position, abs=1e-6)
    assert again.variance_factor == pytest.approx(result.variance_factor, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_wrong_pole_costs_no_station_and_a_wrong_station_no_pole(seed):
    random, centres = np.random.default_rng(seed), []
    sigmas = np.append(np.full(24, 2e-3), [0.1, 0.1])
    for number in range(4):
        root = sigmas[:, None] * (np.eye(26) + random.normal(0, 0.06, (26, 26)))
        error = root @ random.normal(size=26)
        error[24] += 20.0 * (number == 3)
        error[6] += 0.5 * (number == 1)
        day = solution(STATIONS + error[:24].reshape(8, 3), root @ root.T, name=f"c{number}")
        pole = OtherParameters.of(["XPO", "YPO"], MJD, error[24:], 0.1)
        centres.append(day.replace(others=pole))
    entries, datum = [Input("in", centres)], Datum(*[AlignTo(solution(STATIONS))] * 3)
    result = combine.adjust(entries, DAY, datum, weighting=Weighting(outlier_threshold=4))
    rejected = {
        re.search(r"rejected (\w+).* in (\w+)", line).groups()
        for line in result.provenance.rejections
    }
    assert rejected == {("S002", "c1"), ("XPO", "c3")}


def test_suspects_that_have_to_wait_are_tested_in_another_pass(monkeypatch):
    days = with_blunder(with_blunder(files(True), 6, 100.0), 4, -30.0)
    monkeypatch.setattr(global_screening, "_MOST_SUSPECTS", 1)
    entries, datum = [Input("in", days, sources=True)], Datum(*[From("in")] * 3)
    result = combine.adjust(entries, DAY, datum, weighting=Weighting(outlier_threshold=4))
    assert sorted(line.split()[4] for line in result.provenance.rejections) == list(NAMES[:2])


def test_a_file_with_too_few_sources_for_a_rotation_is_named():
    days = files(with_sources=True)
    assert not warned(adjusted(days, CATALOGUE, sources=True), "celestial_axes")
    days[2] = days[2].without_others(np.arange(len(days[2].others)) >= 7, "for the test")
    assert warned(adjusted(days, CATALOGUE, sources=True), "celestial_axes", file="f2")


def test_the_scale_of_held_offsets_outlasts_a_noise_model():
    """Each file's scale errs with its z offset, which is held 0.2 m above the true one."""
    random, days = np.random.default_rng(7), []
    link = np.append(PPB_PER_METRE * 1e-9 * STATIONS.ravel(), 1.0)
    sigmas = np.append(np.full(24, 2e-3), 0.01)
    for offset_days in 14.0 * np.arange(-30, 30):
        error = random.normal(0, sigmas) + random.normal(0, 0.3) * link
        covariance = np.diag(sigmas**2) + 0.3**2 * np.outer(link, link)
        day = solution(STATIONS + error[:24].reshape(8, 3), covariance, days=offset_days)
        offset = OtherParameters.of(["SATA_Z"], MJD, 0.7 + error[24], 0.3, "E201 LC")
        days.append(day.replace(others=offset))
    frame = Frame(2010.0, held_offsets=OtherParameters.of(["SATA_Z"], np.nan, 0.9, 0.0, "E201 LC"))
    entry = Input("gnss", days, estimate=(), satellite_offsets=True)
    for noise in ("white", "white+flicker"):
        result = combine.adjust([entry], frame, Datum(), noise=noise, workers=1)
        scale = 1e9 * ((result.frame.position - STATIONS) * STATIONS).sum() / (STATIONS**2).sum()
        assert scale == pytest.approx(0.2 * PPB_PER_METRE, abs=0.06)
        assert not warned(result, "optimistic_sigmas")
        assert bool(warned(result, "scale_of_stacking")) == (noise != "white")


def test_offsets_need_no_epoch(tmp_path):
    keys = [*snx.KEYS, ("SATA_Z", "G041", {"point": "LC", "epoch": "00:000:00000"})]
    estimates = snx.parameters("ESTIMATE", keys, [*snx.noisy(0), 1.3], 0.01)
    path = snx.saved(tmp_path, snx.document(snx.sites(), estimates, count=22))
    day = combine.read_solution(path, satellite_offsets=True)
    result = combine.adjust([Input("in", day, estimate=(), satellite_offsets=True)], DAY, Datum())
    assert result.satellites.offset_xyz[0, 2] == pytest.approx(1.3)


def test_a_real_matrix_with_reversed_source_partials_is_warned_of(data):
    path = data / "solutions/21DEC20XA.snx"
    (note,) = (n for n in combine.read_solution(path, sources=True).notes if "resists" in n)
    assert "the stations, NUT_X, NUT_Y, UT" in note
    # Sources that are eliminated take up the fault.
    assert not any("resists" in note for note in combine.read_solution(path).notes)


def test_a_real_session_lies_near_icrf3(real):
    result = combine.read_result(real("vlbi-celestial"))
    apart = np.hypot(result.sources.east_difference, result.sources.north_difference)
    assert len(apart) == 79
    assert 0.2 < np.nanmedian(apart) < 0.4
    arrows = combine.figures(result)["sources"].axes[0].collections
    assert [quiver.N for quiver in arrows] == [39, 40]


def test_the_link_to_the_scale_is_that_of_a_real_covariance(data):
    content = sinex.read(data / "solutions/jpl22290.snx")
    kinds, covariance = content.estimates.type, content.estimate_matrix.values
    stations, offsets = (np.strings.startswith(kinds, start) for start in ("STA", "SATA"))
    change = np.linalg.solve(covariance[np.ix_(offsets, offsets)], kinds[offsets] == "SATA_Z")
    design = np.vstack([similarity(x) for x in content.estimates.value[stations].reshape(-1, 3)])
    scale = np.linalg.lstsq(design, covariance[np.ix_(stations, offsets)] @ change)[0][3]
    assert scale == pytest.approx(PPB_PER_METRE, rel=0.1)


def test_offsets_that_a_file_fixes_are_freed_and_can_be_held_again(cli, tmp_path):
    free = files(with_sources=False)[0]
    content = solution_to_sinex(free.stations_alone())
    codes = [name[:4] for _, name in OFFSETS]
    offsets = sinex.Parameters.of(
        list(OFFSETS.values()),
        type="SATA_Z",
        code=codes,
        point="LC",
        epoch=MJD,
        unit="m",
        sigma=1e-5,
    )
    apriori = sinex.Parameters.concatenate(
        [replace(content.estimates, sigma=np.zeros(24)), offsets]
    )
    weight = np.linalg.inv(free.covariance)
    covariance = np.linalg.inv(weight + np.diag([0] * 24 + [1e10] * 3))
    values = apriori.value + covariance @ weight @ (free.values() - apriori.value)
    estimates = replace(apriori, value=values, sigma=np.sqrt(covariance.diagonal()))
    matrix = sinex.Matrix("COVA", covariance)
    sinex.write(
        replace(content, estimates=estimates, apriori=apriori, estimate_matrix=matrix), "day.snx"
    )
    text = '[[input]]\nname = "a"\nfiles = "day.snx"\nestimate = []\nsatellite_offsets = true\n'
    text += "[frame]\nepoch = 2010.0\nvelocities = false\n"
    freed = combine.run(snx.saved(tmp_path, text, "free.toml"))
    assert freed.satellites.offset_xyz[:, 2] == pytest.approx(
        free.others.value[[2, 0, 1]], abs=1e-5
    )
    assert freed.frame.position == pytest.approx(free.position, abs=1e-6)
    cli("run", snx.saved(tmp_path, text + 'hold_offsets = "day.snx"\n', "held.toml"))
    assert combine.read_result("held.h5").frame.position.ravel() == pytest.approx(
        values[:24], abs=1e-6
    )
    cli("export", "held.h5", "--format", "satellites", "-o", "offsets.csv")
    assert "E201,LC,1,,,0.70000,,,0.00000" in (tmp_path / "offsets.csv").read_text()
