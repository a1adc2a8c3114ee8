"""Ways in which a file gets damaged."""

import re

_TOKENS = b"""0 -1 99999 2147483648 1e308 -1e308 1e-320 1e30 1e-30 NaN inf **** - + . E D : , ; " '
% * [ ] = true 00:000:00000 99:366:86400 \x00 \xff \xc3\xa9 \r""".split(b" ")


def _byte(random, content):
    at = random.randrange(len(content))
    return content[:at] + bytes([random.randrange(256)]) + content[at + 1 :]


def _digit(random, content):
    at = random.choice([found.start() for found in re.finditer(rb"\d", content)] or [0])
    return content[:at] + bytes([random.choice(b"0123456789- ")]) + content[at + 1 :]


def _cut(random, content):
    return content[: random.randrange(len(content))]


def _gap(random, content):
    at = random.randrange(len(content))
    return content[:at] + content[at + random.choice([1, 2, 10, 80, 1000]) :]


def _word(random, content):
    """Replace a word by an awkward one or by another of the file, mostly keeping the columns."""
    words = list(re.finditer(rb"[^\s,]+", content))
    if not words:
        return content
    old = random.choice(words)
    new = random.choice([random.choice(_TOKENS), random.choice(words)[0]])
    if random.random() < 0.8:
        new = new.rjust(len(old[0]))
    if random.random() < 0.15:
        return content.replace(old[0], new)
    return content[: old.start()] + new + content[old.end() :]


def _lines(random, content):
    lines = content.split(b"\n")
    first, second = random.randrange(len(lines)), random.randrange(len(lines))
    own = slice(first, first + random.choice([1, 1, 3, 20]))
    kind = random.randrange(4)
    if kind == 0:
        del lines[own]
    elif kind == 1:
        lines[second:second] = lines[own]
    elif kind == 2:
        lines[first], lines[second] = lines[second], lines[first]
    else:
        lines[first] = lines[first][: random.randrange(81)]
    return b"\n".join(lines)


def _block(random, content):
    """Drop, empty or repeat a SINEX block."""
    blocks = list(re.finditer(rb"^(\+[^\n]*\n).*?^(-[^\n]*\n)", content, re.M | re.S))
    if not blocks:
        return _lines(random, content)
    old = random.choice(blocks)
    new = random.choice([b"", old[1] + old[2], old[0] * 2])
    return content[: old.start()] + new + content[old.end() :]


def mutated(random, content):
    """Return the content after one to four changes."""
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        change = random.choice([_byte, _digit, _digit, _cut, _gap, _word, _word, _lines, _block])
        content = change(random, content or b" ")
    return content
