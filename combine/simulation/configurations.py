"""The commented configurations that go with a simulated campaign. ``data`` is the path to it."""

from collections.abc import Sequence

_ALIGNED = '{{ align_to = "{data}truth.snx" }}'


def _input(name: str, files: str, comment: str = "") -> str:
    return f'[[input]]\nname = "{name}"\nfiles = "{files}"\n{comment}\n'


def long_term_configuration(names: Sequence[str], data: str = "") -> str:
    """Return the configuration of the campaign shaped like ITRF97."""
    inputs = "".join(_input(name, f"{data}solutions/{name}.snx", "empv = true\n") for name in names)
    slr, vlbi = (
        ", ".join(f'"{name}"' for name in names if name.rstrip("0123456789") == technique)
        for technique in ("slr", "vlbi")
    )
    return f"""\
# A SIMULATED campaign shaped like ITRF97, as `trf-combine demo` writes it.

[frame]
epoch = 1997.0
same_velocity = "site"  # co-located stations move together

# Each input is a long-term solution with 14 parameters. Stated constraints are removed.
# With empv, a residual refers to the epoch at which its station is best determined.
{inputs}[ties]
files = "{data}ties/*.snx"

[datum]
origin = {{ from = [{slr}] }}  # the mean of their translations is zero
scale = {{ from = [{vlbi}] }}
orientation = {_ALIGNED.format(data=data)}  # in real work, the previous frame
"""


def series_configurations(
    techniques: Sequence[str],
    epoch: str,
    periods_days: Sequence[float],
    has_earthquakes: bool,
    data: str = "",
) -> dict[str, str]:
    """Return by file name the one-step route, and the stacks and combination of the two-step."""
    periods = f"periods_days = {list(periods_days)}\n" if periods_days else ""
    frame = f"[frame]\nepoch = {epoch}\n{periods}"
    models = f'discontinuities = "{data}soln.snx"\n'
    if has_earthquakes:
        models += f'post_seismic = "{data}psd.snx"\n'
    ties = f'[ties]\nfiles = "{data}ties/*.snx"\n\n' if len(techniques) > 1 else ""
    aligned = _ALIGNED.format(data=data)
    scales = ", ".join(f'"{name}"' for name in techniques if name in ("slr", "vlbi"))
    datum = (
        "[datum]\n"
        f"origin = {_from('slr') if 'slr' in techniques else aligned}\n"
        f"scale = {f'{{ from = [{scales}] }}' if scales else aligned}\n"
        f"orientation = {aligned}  # in real work, the previous frame\n"
    )
    series = {name: _input(name, f"{data}{name}/*.snx.gz") for name in techniques}
    texts = {
        "one-step.toml": "# SIMULATED series and their ties, adjusted together in one step.\n\n"
        f"{frame}{models}\n{''.join(series.values())}{ties}{datum}"
    }
    if len(techniques) == 1:
        return texts
    for name in techniques:
        intrinsic = "".join(
            f"{aspect} = {_from(name)}\n" for aspect in ("origin", "scale", "orientation")
        )
        texts[f"stack-{name}.toml"] = (
            f"# First of two steps: the SIMULATED {name} series, stacked on its own.\n"
            f"# Write the result beside this file, as stack-{name}.h5.\n\n"
            f"{frame}{models}\n{series[name]}"
            "# Intrinsic constraints keep the technique's own origin and scale.\n[datum]\n"
            f"{intrinsic}"
        )
    stacks = "".join(_input(name, f"stack-{name}.h5") for name in techniques)
    texts["two-step.toml"] = (
        "# Second of two steps: the SIMULATED stacks, joined through their ties.\n"
        "# A result file brings its breaks, post-seismic models and Earth orientation along.\n\n"
        f"{frame}\n{stacks}{ties}{datum}"
    )
    return texts


def dirty_configuration(epoch: str, periods_days: Sequence[float]) -> str:
    """Return the configuration that stacks, screens and reweights the dirty series."""
    plain = series_configurations(["gnss"], epoch, periods_days, False)["one-step.toml"]
    return f'{plain}\n[weighting]\nvariance_components = "file"\n\n[outliers]\nthreshold = 4.0\n'


def _from(name: str) -> str:
    return f'{{ from = "{name}" }}'
