"""Read and write SINEX, the exchange format of space-geodetic solutions."""

from sinex.epochs import format_epoch, parse_epoch
from sinex.errors import InputError
from sinex.model import Block, Discontinuities, Epochs, Header, Matrix, Parameters, Sinex, Sites
from sinex.reader import is_sinex, read, read_header
from sinex.writer import write

__all__ = [
    "Block",
    "Discontinuities",
    "Epochs",
    "Header",
    "InputError",
    "Matrix",
    "Parameters",
    "Sinex",
    "Sites",
    "format_epoch",
    "is_sinex",
    "parse_epoch",
    "read",
    "read_header",
    "write",
]
