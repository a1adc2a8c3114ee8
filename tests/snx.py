"""SINEX text written by hand, so that the reader is not tested against our own writer."""

import numpy as np

HEADER = "%=SNX 2.02 TST 20:010:00000 TST 20:001:00000 20:002:00000 P {count:05d} 2 S"
NOON = "20:001:43200"
PLACES = {
    "AAAA": (4075580.3, 931854.1, 4801568.3),
    "BBBB": (-2353614.4, -4641385.4, 3676976.5),
    "CCCC": (-4052052.7, 4212835.9, -2545104.6),
    "DDDD": (5084625.3, 2670366.4, -2768494.0),
    "EEEE": (1769693.4, -5044574.2, -3468321.0),
    "FFFF": (-2148744.4, 4426641.2, 4044655.9),
    "GGGG": (1202434.0, 252632.3, 6237772.5),
}
POSITIONS = np.array(list(PLACES.values()))
KEYS = [(f"STA{axis}", code) for code in PLACES for axis in "XYZ"]


def domes(code):
    return f"{20001 + list(PLACES).index(code)}M001"


def block(title, lines):
    return [f"+{title}", *lines, f"-{title}"]


def parameter(
    index, kind, code, value, sigma=None, *, point=" A", solution=1, epoch=NOON, unit="m"
):
    line = (
        f" {index:5d} {kind:<6} {code:<4} {point:>2} {solution:>4} {epoch} {unit:<4} 2 "
        f"{value:21.14E}"
    )
    return line if sigma is None else f"{line} {sigma:11.5E}"


def parameters(title, keys, values, sigmas=None, **options):
    """A key is (type, code), or (type, code, options of its own)."""
    sigmas = [None] * len(keys) if sigmas is None else np.broadcast_to(sigmas, len(keys))
    rows = enumerate(zip(keys, values, sigmas, strict=True), 1)
    lines = [
        parameter(i, *key[:2], value, sigma, **options | dict(*key[2:]))
        for i, (key, value, sigma) in rows
    ]
    return block(f"SOLUTION/{title}", lines)


def matrix(title, values):
    lines, upper = [], " U" in title
    for row in range(len(values)):
        columns = range(row, len(values)) if upper else range(row + 1)
        for start in range(0, len(columns), 3):
            numbers = "".join(
                f" {values[row, column]:21.14E}" for column in columns[start : start + 3]
            )
            lines.append(f" {row + 1:5d} {columns[start] + 1:5d}{numbers}")
    return block(f"SOLUTION/{title}", lines)


def statistics(factor):
    return block("SOLUTION/STATISTICS", [f" {'VARIANCE FACTOR':<30} {factor:22.15f}"])


def sites(codes=PLACES):
    lines = [
        f" {code}  A {domes(code)} P {'somewhere':<22}  12 52 44.1  49  8 39.1   666.0"
        for code in codes
    ]
    return block("SITE/ID", lines)


def document(*blocks, count=None):
    lines = [line for own in blocks for line in own]
    return "\n".join([HEADER.format(count=count or 0), *lines, "%ENDSNX", ""])


def covariance(size=21, seed=0, sigma=2e-3):
    root = np.random.default_rng(seed).normal(size=(size, 3 * size))
    return sigma**2 * root @ root.T / (3 * size)


def noisy(seed):
    return POSITIONS.ravel() + np.random.default_rng(seed).normal(0, 2e-3, 21)


def plain(seed=0, epoch=NOON, values=None):
    """Seven stations with a full covariance. Estimates are on lines 12-32, the matrix from 35."""
    matrix_values = covariance(seed=seed)
    values = noisy(seed) if values is None else values
    estimates = parameters("ESTIMATE", KEYS, values, np.sqrt(matrix_values.diagonal()), epoch=epoch)
    return document(sites(), estimates, matrix("MATRIX_ESTIMATE L COVA", matrix_values), count=21)


def edited(text, line, change):
    """Return the text with one line, counted from 1, replaced or passed through a function."""
    lines = text.split("\n")
    lines[line - 1] = change(lines[line - 1]) if callable(change) else change
    return "\n".join(lines)


def saved(folder, text, name="test.snx"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def configuration(files='"*.snx"', extra="", datum='{ from = "gnss" }'):
    entries = "".join(f"{aspect} = {datum}\n" for aspect in ("origin", "scale", "orientation"))
    return (
        f'[frame]\nepoch = "{NOON}"\nvelocities = false\n\n'
        f'[[input]]\nname = "gnss"\nfiles = {files}\n{extra}\n[datum]\n{entries}'
    )
