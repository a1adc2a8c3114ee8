"""How often planted outliers and breaks are found, and how often clean data raise an alarm.

Each trial is 150 simulated weeks of 60 GNSS stations, with about 1 mm of horizontal and 3 mm of
vertical noise that is white in time.
"""

import dataclasses

import numpy as np

import combine
from combine.geodesy.epochs import iso_date
from combine.simulation.series import SeriesCampaign, SeriesDesign

TRIALS, STATIONS, WEEKS = 8, 60, 150


def stack(
    seed: int, threshold: float | None, **planted: float
) -> tuple[SeriesCampaign, combine.Result]:
    design = SeriesDesign({"gnss": STATIONS}, WEEKS, seed=seed, breaks=0, earth_orientation=False)
    campaign = SeriesCampaign(dataclasses.replace(design, **planted))  # type: ignore[arg-type]
    unnumbered = (
        one.replace(segments=dataclasses.replace(one.segments, solution=np.ones(STATIONS, int)))
        for one in campaign.solutions("gnss")
    )
    return campaign, combine.adjust(
        [combine.Input("gnss", unnumbered)],
        combine.Frame(iso_date(campaign.mjd)),
        combine.Datum(*[combine.From(["gnss"])] * 3),
        weighting=combine.Weighting(outlier_threshold=threshold),
    )


def outliers() -> None:
    found = planted = false = 0
    for seed in range(TRIALS):
        campaign, result = stack(seed, 4.0, outlier_share=0.01)
        own = result.residuals.take(result.residuals.rejected)
        rejected = set(
            zip(result.files.name[own.file], result.frame.segments.code[own.segment], strict=True)
        )
        found += len(rejected & campaign.outliers)
        planted += len(campaign.outliers)
        false += len(rejected - campaign.outliers)
    clean = TRIALS * STATIONS * WEEKS - planted
    print(f"5-sigma outliers at threshold 4: {found} of {planted} found ({found / planted:.0%});")
    print(f"  {false} of {clean:,} sound observations rejected ({false / clean:.3%})")


def breaks() -> None:
    found = planted = false = on_clean = 0
    for seed in range(TRIALS):
        campaign, result = stack(seed, None, breaks=0.3)
        proposed, table = combine.detect_breaks(result), campaign.truth.frame.segments
        true = table.take(np.isfinite(table.start))
        near = result.frame.segments.code[proposed.segment, None] == true.code
        near &= np.abs(proposed.mjd[:, None] - true.start) < 22
        found, planted, false = (
            found + near.any(axis=0).sum(),
            planted + len(true),
            false + (~near.any(axis=1)).sum(),
        )
        on_clean += len(combine.detect_breaks(stack(seed, None)[1]))
    print(f"10 mm breaks: {found} of {planted} found within three weeks ({found / planted:.0%});")
    print(
        f"  {false} other proposals beside them, "
        f"and {on_clean} in {TRIALS * STATIONS} series without any"
    )


if __name__ == "__main__":
    outliers()
    breaks()
