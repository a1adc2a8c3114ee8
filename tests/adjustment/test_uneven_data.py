"""Screening and reweighting where one input, station or velocity is unlike all the others."""

import numpy as np
import pytest
from screened import rejected

from combine import AlignTo, Datum, Frame, Input, Solution, Weighting, adjust
from combine.solutions.other_parameters import OtherParameters

EPOCH = 2015.0
SCREENED = Weighting(outlier_threshold=4.0)


class Sites:
    """Sites at rest, each with a station of every technique, and white noise of 2 mm."""

    def __init__(self, count, seed):
        self.random = np.random.default_rng(seed)
        direction = self.random.normal(size=(count, 3))
        self.position = 6.371e6 * direction / np.linalg.norm(direction, axis=1)[:, None]

    def solution(self, name, epoch, count=None, errors=0.0, technique="P", sigma=2e-3, stated=None):
        chosen, number = range(len(self.position))[:count], "PLR".index(technique)
        position = (self.position + 30 * number + errors)[:count]
        return Solution.from_arrays(
            name,
            [f"{technique}{n:03}" for n in chosen],
            position + self.random.normal(0, sigma, position.shape),
            epoch,
            np.eye(position.size) * (stated or sigma) ** 2,
            domes=[f"{10001 + n}M00{number + 1}" for n in chosen],
            technique=technique,
        )

    def error_at(self, station, metres):
        return np.outer(np.arange(len(self.position)) == station, np.broadcast_to(metres, 3))

    def tie(self, site, technique):
        number = "PLR".index(technique)
        return Solution.from_arrays(
            f"tie {site} {technique}",
            [f"P{site:03}", f"{technique}{site:03}"],
            self.position[site] + np.array([[0.0], [30.0 * number]]),
            EPOCH,
            np.eye(6) * 1e-6,
            domes=[f"{10001 + site}M00{n + 1}" for n in (0, number)],
        )

    def adjust(self, inputs, weighting, velocities=True, ties=()):
        exact = self.solution("reference", EPOCH, 12, sigma=0.0, stated=1e-3)
        reference = Solution.from_arrays(
            exact.name,
            exact.segments.code,
            exact.position,
            EPOCH,
            np.full(72, 1e-6),
            velocity=np.zeros((12, 3)),
            domes=exact.segments.domes,
        )
        return adjust(
            [Input(name, solutions) for name, solutions in inputs.items()],
            Frame(EPOCH, velocities=velocities),
            Datum(*[AlignTo(reference)] * 3),
            ties=ties,
            weighting=weighting,
            workers=1,
        )


@pytest.mark.parametrize("times", [10, 50])
def test_an_input_that_outweighs_the_others_by_its_sigmas_gets_its_factor(times):
    sites = Sites(30, 11)
    inputs = {name: [sites.solution(name, EPOCH)] for name in "bcd"}
    inputs["a"] = [sites.solution("a", EPOCH, stated=2e-3 / times)]
    result = sites.adjust(inputs, Weighting("input"), velocities=False)
    assert result.inputs.applied_factor[:4] == pytest.approx([1, 1, 1, times**2], rel=0.5)


def test_so_does_one_week_of_a_series():
    sites = Sites(20, 12)
    weeks = [
        sites.solution(f"w{n}", EPOCH + n / 52, stated=2e-3 / 30 if n == 7 else None)
        for n in range(30)
    ]
    factors = sites.adjust({"a": weeks}, Weighting("file")).files.applied_factor
    assert factors[7] == pytest.approx(900, rel=0.5)
    assert np.delete(factors, 7).max() < 2


def test_a_series_is_weighed_by_its_earth_orientation_too():
    sites = Sites(12, 13)

    def week(name, number):
        solution = sites.solution(f"{name}{number}", EPOCH + 7 * number / 365.25)
        mjd = np.repeat(np.floor(solution.mjd[0]) + np.arange(7) - 2.5, 2)
        values = sites.random.normal(100, 1.0 if name == "a" else 0.05, 14)
        return solution.replace(
            others=OtherParameters.of(["XPO", "YPO"] * 7, mjd, values, 0.05),
            covariance=np.diag(np.append(solution.variances(), [0.05**2] * 14)),
            is_simulated=True,
        )

    inputs = {name: [week(name, number) for number in range(22)] for name in "abc"}
    result = sites.adjust(inputs, Weighting("input"))
    assert result.variance_factor == pytest.approx(1, abs=0.1)
    assert np.std(result.eop.value) < 0.06


@pytest.mark.parametrize(("occupations", "bad"), [(4, 0), (4, 2), (6, 0), (6, 3), (9, 8)])
def test_a_rarely_observed_station_loses_its_blunder_alone(occupations, bad):
    sites, occupied = Sites(15, 14), np.linspace(2, 48, occupations).astype(int)
    weeks = [
        sites.solution(
            f"w{n}",
            EPOCH + n / 26,
            15 if n in occupied else 14,
            sites.error_at(14, 0.1 * (n == occupied[bad])),
        )
        for n in range(50)
    ]
    found = rejected(sites.adjust({"a": weeks}, SCREENED))
    assert [file for file, code in found if code == "P014"] == [f"w{occupied[bad]}"]


@pytest.mark.parametrize(("techniques", "drifting"), [("PL", "L"), ("PLR", "P")])
def test_only_the_station_that_drifts_is_untied_in_small_networks(techniques, drifting):
    sites = Sites(14, 15)
    inputs = {
        technique: [
            sites.solution(
                f"{technique}{n}",
                EPOCH + years,
                14 if technique == "P" else 8,
                sites.error_at(2, 0.005 * years * (technique == drifting)),
                technique,
                2e-3 if technique == "P" else 4e-3,
            )
            for n, years in enumerate(np.linspace(-2, 2, 50))
        ]
        for technique in techniques
    }
    ties = [sites.tie(site, technique) for site in range(8) for technique in techniques[1:]]
    log = sites.adjust(inputs, SCREENED, ties=ties).provenance.rejections
    assert [line.split()[6] for line in log if "untied" in line] == [f"{drifting}002"]


def test_blunders_in_an_eighth_of_the_observations_do_not_hide_each_other():
    sites = Sites(32, 16)
    day_of = sites.random.integers(4, size=16)
    errors = sites.random.normal(size=(32, 3))
    errors *= 0.1 / np.linalg.norm(errors, axis=1)[:, None]
    is_bad = np.append(day_of, [-1] * 16)[:, None] == np.arange(4)
    days = [sites.solution(f"d{n}", EPOCH, errors=errors * is_bad[:, [n]]) for n in range(4)]
    result = sites.adjust({"a": days}, SCREENED, velocities=False)
    assert rejected(result) == {(f"d{day}", f"P{n:03}") for n, day in enumerate(day_of)}
