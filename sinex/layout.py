"""Column layouts, declared once for reader and writer. Columns count from 1, ends included."""

from typing import Literal, NamedTuple


class Field(NamedTuple):
    """One fixed-width field. ``form`` is the format of a real number on writing."""

    name: str
    first: int
    last: int
    kind: Literal["text", "key", "right", "epoch", "index", "real"] = "key"
    form: str = ""


Layout = tuple[Field, ...]

# A written exponent has two digits. A smaller number is written as zero, and a larger is refused.
SMALLEST_REAL, LARGEST_REAL = 1e-99, 1e99

HEADER: Layout = (
    Field("version", 7, 10),
    Field("agency", 12, 14, "text"),
    Field("created", 16, 27, "epoch"),
    Field("data_agency", 29, 31, "text"),
    Field("start", 33, 44, "epoch"),
    Field("end", 46, 57, "epoch"),
    Field("technique", 59, 59),
    Field("parameter_count", 61, 65),
    Field("constraint", 67, 67),
    Field("contents", 69, 80),
)

_STATION: Layout = (Field("code", 2, 5), Field("point", 7, 8, "right"))
SITE: Layout = (
    *_STATION,
    Field("domes", 10, 18),
    Field("technique", 20, 20),
    Field("description", 22, 43, "text"),
)
LONGITUDE = Field("longitude", 45, 55, "right")
LATITUDE = Field("latitude", 57, 67, "right")
HEIGHT = Field("height", 69, 75, "right")

_SPAN: Layout = (
    *_STATION,
    Field("solution", 10, 13, "right"),
    Field("technique", 15, 15),
    Field("start", 17, 28, "epoch"),
    Field("end", 30, 41, "epoch"),
)
EPOCHS: Layout = (*_SPAN, Field("mean", 43, 54, "epoch"))
DISCONTINUITY: Layout = (*_SPAN, Field("kind", 43, 43))
REMARK = Field("reason", 45, 160, "text")

STATISTICS: Layout = (Field("label", 2, 31), Field("value", 32, 80, "right"))

INDEX = Field("index", 2, 6, "index")
PARAMETER_KEY: Layout = (
    Field("type", 8, 13),
    Field("code", 15, 18),
    Field("point", 20, 21, "right"),
    Field("solution", 23, 26, "right"),
    Field("epoch", 28, 39, "epoch"),
    Field("unit", 41, 44, "text"),
    Field("constraint", 46, 46),
)
# Each number takes in the blank before it, where some writers put a sign or a digit.
VALUE = Field("value", 47, 68, "real", "22.14E")
SIGMA = Field("sigma", 69, 80, "real", "12.5E")
SHORT_VECTOR_VALUE = Field("value", 7, 32, "real")

MATRIX_INDEX_WIDTH = 6
MATRIX_VALUE_WIDTH = 22
MATRIX_VALUES_PER_LINE = 3
FIRST_VALUE = 2 * MATRIX_INDEX_WIDTH
LINE_BYTES = FIRST_VALUE + MATRIX_VALUES_PER_LINE * MATRIX_VALUE_WIDTH + 1

SITE_TITLE = "SITE/ID"
EPOCHS_TITLE = "SOLUTION/EPOCHS"
DISCONTINUITY_TITLE = "SOLUTION/DISCONTINUITY"
STATISTICS_TITLE = "SOLUTION/STATISTICS"
# By attribute of `Sinex`: the title that is written, then others that are read.
PARAMETER_TITLES = {
    "estimates": ("SOLUTION/ESTIMATE", "SOLUTION/ESTIMATES"),
    "apriori": ("SOLUTION/APRIORI",),
    "normal_vector": ("SOLUTION/NORMAL_EQUATION_VECTOR", "SOLUTION/DECOMPOSED_NORMAL_VECTOR"),
}
MATRIX_TITLES = {
    "estimate_matrix": ("SOLUTION/MATRIX_ESTIMATE",),
    "apriori_matrix": ("SOLUTION/MATRIX_APRIORI",),
    "normal_matrix": ("SOLUTION/NORMAL_EQUATION_MATRIX", "SOLUTION/DECOMPOSED_NORMAL_MATRIX"),
}
