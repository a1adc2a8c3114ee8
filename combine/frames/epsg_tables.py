"""WGS 84, the early IGS frames and the national frames, from the EPSG dataset, version 11.022.

Each row keeps EPSG's direction and rotation convention. ``values`` are T1 T2 T3 (mm), D (ppb) and
R1 R2 R3 (mas) at ``epoch``, and ``rates`` are the same a year. What a row leaves out is zero.
"""

import functools

from combine.frames.transformation import ZEROS, Convention, Seven, Step, iers_values

# A row without rates gives the same at any epoch, so EPSG does not always name one.
_NOMINAL_EPOCH = 2000.0


def _epsg(
    code: int,
    start: str,
    end: str,
    *,
    accuracy_m: float,
    epoch: float = _NOMINAL_EPOCH,
    convention: Convention = "position-vector",
    values: Seven = ZEROS,
    rates: Seven = ZEROS,
) -> Step:
    # EPSG gives an accuracy of zero to the transformation that defines a frame.
    accuracy = f"{accuracy_m:g} m" if accuracy_m else "exact, by definition"
    return Step(start, end, iers_values(convention, values, rates), epoch, f"EPSG:{code}", accuracy)


_position_vector = functools.partial(_epsg, convention="position-vector")
_coordinate_frame = functools.partial(_epsg, convention="coordinate-frame")

# fmt: off
WGS84_TO_ITRF = (
    _position_vector(9145, "WGS 84 (Transit)", "ITRF90", accuracy_m=1,
        values=(-60, 517, 223, 11, -18.3, 0.3, -7)),
    _position_vector(7672, "WGS 84 (G730)", "ITRF92", accuracy_m=0.2, epoch=1994.0),
    _position_vector(9076, "WGS 84 (G873)", "ITRF94", accuracy_m=0.1, epoch=1997.0),
    _position_vector(7670, "WGS 84 (G1150)", "ITRF2000", accuracy_m=0.02, epoch=2001.0),
    _position_vector(7669, "WGS 84 (G1674)", "ITRF2008", accuracy_m=0.01, epoch=2005.0),
    _position_vector(7666, "WGS 84 (G1762)", "ITRF2008", accuracy_m=0.01, epoch=2005.0),
    _position_vector(9757, "WGS 84 (G2139)", "ITRF2014", accuracy_m=0.01),
    _position_vector(10608, "WGS 84 (G2296)", "ITRF2020", accuracy_m=0.01, epoch=2024.0),
)

# These do not close against the rows above: G1674 and G1762 are each ITRF2008, yet 4 cm apart.
WGS84_TO_WGS84 = (
    _coordinate_frame(9960, "WGS 84 (Transit)", "WGS 84 (G730)", accuracy_m=0.7, epoch=1990.5,
        values=(-58, 521, 239, 10.7, 18.3, -0.3, 7)),
    _coordinate_frame(9961, "WGS 84 (G730)", "WGS 84 (G873)", accuracy_m=0.04, epoch=1995.5,
        values=(-20, -16, 14, -0.69, 0, 0, 0)),
    _coordinate_frame(9962, "WGS 84 (G873)", "WGS 84 (G1150)", accuracy_m=0.03, epoch=2005.0,
        values=(1.1, -4.7, 22, 1.45, 0, 0, 0.16),
        rates=(0, 0.6, 1.4, -0.01, 0, 0, 0.02)),
    _coordinate_frame(9963, "WGS 84 (G1150)", "WGS 84 (G1674)", accuracy_m=0.02, epoch=2005.0,
        values=(-2.4, 1.6, 23.2, 2.08, -0.27, 0.27, -0.38),
        rates=(-0.1, -0.1, 1.8, -0.08, 0, 0, 0)),
    _coordinate_frame(7668, "WGS 84 (G1150)", "WGS 84 (G1762)", accuracy_m=0.02, epoch=2001.0,
        values=(-6, 5, 20, -4.5, 0, 0, 0)),
    _coordinate_frame(7667, "WGS 84 (G1674)", "WGS 84 (G1762)", accuracy_m=0.01, epoch=2005.0,
        values=(-4, 3, 4, -6.9, 0.27, -0.27, 0.38)),
    _coordinate_frame(9756, "WGS 84 (G1762)", "WGS 84 (G2139)", accuracy_m=0.01,
        values=(5.8, -6.4, 7, -4.4, 0.08, 0.04, 0.12)),
    _coordinate_frame(10607, "WGS 84 (G2139)", "WGS 84 (G2296)", accuracy_m=0.01, epoch=2024.0,
        values=(2.6, 5.4, -0.9, 0.06, -0.01, -0.07, 0)),
)

# Each IGS frame is aligned to its ITRF by definition, at the stations that it has.
ITRF_TO_IGS = (
    _position_vector(9028, "ITRF97", "IGS97", accuracy_m=0, epoch=1997.0),
    _position_vector(9029, "ITRF2000", "IGS00", accuracy_m=0, epoch=1998.0),
    _position_vector(9030, "ITRF2005", "IGS05", accuracy_m=0, epoch=2000.0),
)

# Yet the IGS's own transformations differ from those between the ITRFs, by up to 7 mm. From IGS08
# on they are the same, so the later IGS frames are aliases. IGb00 is IGS00 (EPSG:9034).
IGS_TO_IGS = (
    _position_vector(9033, "IGS97", "IGS00", accuracy_m=0.007, epoch=1998.0,
        values=(-6, -5.6, 20.1, -1.403, -0.04, 0.001, 0.043),
        rates=(0.4, 0.8, 1.5, -0.012, 0.004, -0.001, -0.003)),
    _position_vector(9035, "IGS00", "IGS05", accuracy_m=0.001, epoch=2000.0,
        values=(0, 1.7, 5.3, -0.8473, 0.0224, -0.0341, 0.0099),
        rates=(0.4, -0.7, 1.8, -0.1748, -0.0033, 0.0001, 0.0161)),
    _position_vector(9036, "IGS05", "ITRF2008", accuracy_m=0.001, epoch=2005.0,
        values=(1.5, 0, 5.8, -1.04, -0.012, 0.014, 0.014),
        rates=(-0.1, 0, -0.1, 0.01, -0.002, -0.003, 0.001)),
)

# Where a frame has several rows, that of the newest ITRF is first, so that it wins a tie.
ITRF_TO_NATIONAL = (
    # Australia. ATRF2014 is not fixed to the plate: it is ITRF2014, densified.
    _position_vector(9460, "ITRF2014", "ATRF2014", accuracy_m=0.01),
    _coordinate_frame(8049, "ITRF2014", "GDA2020", accuracy_m=0.03, epoch=2020.0,
        rates=(0, 0, 0, 0, 1.50379, 1.18346, 1.20716)),
    _coordinate_frame(9682, "ITRF2014", "GDA94", accuracy_m=0.035, epoch=2020.0,
        values=(-61.55, 10.87, 40.19, 9.994, 39.4924, 32.7221, 32.8979),
        rates=(0, 0, 0, 0, 1.50379, 1.18346, 1.20716)),
    _coordinate_frame(6276, "ITRF2008", "GDA94", accuracy_m=0.03, epoch=1994.0,
        values=(-84.68, -19.42, 32.01, 9.71, -0.4254, 2.2578, 2.4015),
        rates=(1.42, 1.34, 0.9, 0.109, 1.5461, 1.182, 1.1551)),
    _coordinate_frame(6277, "ITRF2005", "GDA94", accuracy_m=0.03, epoch=1994.0,
        values=(-79.73, -6.86, 38.03, 6.636, -0.0351, 2.1211, 2.1411),
        rates=(2.25, -0.62, -0.56, 0.294, 1.4707, 1.1443, 1.1701)),
    _coordinate_frame(6278, "ITRF2000", "GDA94", accuracy_m=0.06, epoch=1994.0,
        values=(-45.91, -29.85, -20.37, 7.07, -1.6705, 0.4594, 1.9356),
        rates=(-4.66, 3.55, 11.24, 0.249, 1.7454, 1.4868, 1.224)),
    _coordinate_frame(6279, "ITRF97", "GDA94", accuracy_m=0.18, epoch=1994.0,
        values=(-14.63, -27.62, -25.32, 6.695, -1.7893, -0.6047, 0.9962),
        rates=(-8.6, 0.36, 11.25, 0.007, 1.6394, 1.5198, 1.3801)),
    _coordinate_frame(6280, "ITRF96", "GDA94", accuracy_m=0.11, epoch=1994.0,
        values=(24.54, -36.43, -68.12, 6.901, -2.7359, -2.0431, 0.3731),
        rates=(-21.8, 4.71, 26.27, 0.388, 2.0203, 2.1735, 1.629)),
    # United States: the North American, Pacific and Mariana plates.
    _coordinate_frame(10334, "ITRF2020", "NAD83(2011)", accuracy_m=0, epoch=2010.0,
        values=(1003.9, -1909.61, -541.17, -0.05109, 26.78138, -0.42027, 10.93206),
        rates=(0.79, -0.7, -1.24, -0.07201, 0.06667, -0.75744, -0.05133)),
    _coordinate_frame(8970, "ITRF2014", "NAD83(2011)", accuracy_m=0, epoch=2010.0,
        values=(1005.3, -1909.21, -541.57, 0.36891, 26.78138, -0.42027, 10.93206),
        rates=(0.79, -0.6, -1.44, -0.07201, 0.06667, -0.75744, -0.05133)),
    _coordinate_frame(7807, "ITRF2008", "NAD83(2011)", accuracy_m=0, epoch=1997.0,
        values=(993.43, -1903.31, -526.55, 1.71504, 25.91467, 9.42645, 11.59935),
        rates=(0.79, -0.6, -1.34, -0.10201, 0.06667, -0.75744, -0.05133)),
    _coordinate_frame(6866, "ITRF2000", "NAD83(CORS96)", accuracy_m=0, epoch=1997.0,
        values=(995.6, -1901.3, -521.5, 0.62, 25.915, 9.426, 11.599),
        rates=(0.7, -0.7, 0.5, -0.18, 0.067, -0.757, -0.051)),
    _coordinate_frame(6865, "ITRF97", "NAD83(CORS96)", accuracy_m=0, epoch=1997.0,
        values=(988.9, -1907.4, -503, -0.93, 25.915, 9.426, 11.599),
        rates=(0.7, -0.1, 1.9, -0.19, 0.067, -0.757, -0.031)),
    _coordinate_frame(6864, "ITRF96", "NAD83(CORS96)", accuracy_m=0, epoch=1997.0,
        values=(991, -1907.2, -512.9, 0, 25.79, 9.65, 11.66),
        rates=(0, 0, 0, 0, 0.0532, -0.7423, -0.0316)),
    _coordinate_frame(10336, "ITRF2020", "NAD83(PA11)", accuracy_m=0, epoch=2010.0,
        values=(909.5, -2013.3, -585.9, 1.7, 22.749, 26.56, -25.706),
        rates=(0.1, 0, -1.7, 0.11, -0.384, 1.007, -2.186)),
    _coordinate_frame(10335, "ITRF2014", "NAD83(PA11)", accuracy_m=0, epoch=2010.0,
        values=(910.9, -2012.9, -586.3, 2.12, 22.749, 26.56, -25.706),
        rates=(0.1, 0.1, -1.9, 0.11, -0.384, 1.007, -2.186)),
    _coordinate_frame(7808, "ITRF2008", "NAD83(PA11)", accuracy_m=0, epoch=1997.0,
        values=(908, -2016.1, -565.3, 1.1, 27.741, 13.469, 2.712),
        rates=(0.1, 0.1, -1.8, 0.08, -0.384, 1.007, -2.186)),
    _coordinate_frame(9078, "ITRF2000", "NAD83(PACP00)", accuracy_m=0, epoch=1993.62,
        values=(910.2, -2014.1, -560.2, 0, 29.039, 10.065, 10.101),
        rates=(0, 0, 0, 0, -0.384, 1.007, -2.186)),
    _coordinate_frame(10338, "ITRF2020", "NAD83(MA11)", accuracy_m=0, epoch=2010.0,
        values=(909.5, -2013.3, -585.9, 1.7, 28.711, 11.785, 4.417),
        rates=(0.1, 0, -1.7, 0.11, -0.02, 0.105, -0.347)),
    _coordinate_frame(10337, "ITRF2014", "NAD83(MA11)", accuracy_m=0, epoch=2010.0,
        values=(910.9, -2012.9, -586.3, 2.12, 28.711, 11.785, 4.417),
        rates=(0.1, 0.1, -1.9, 0.11, -0.02, 0.105, -0.347)),
    _coordinate_frame(7809, "ITRF2008", "NAD83(MA11)", accuracy_m=0, epoch=1997.0,
        values=(908, -2016.1, -565.3, 1.1, 28.971, 10.42, 8.928),
        rates=(0.1, 0.1, -1.8, 0.08, -0.02, 0.105, -0.347)),
    _coordinate_frame(9077, "ITRF2000", "NAD83(MARP00)", accuracy_m=0, epoch=1993.62,
        values=(910.2, -2014.1, -560.2, 0, 29.039, 10.065, 10.101),
        rates=(0, 0, 0, 0, -0.02, 0.105, -0.347)),
    # Canada
    _position_vector(10415, "ITRF2020", "NAD83(CSRS)v8", accuracy_m=0, epoch=2010.0,
        values=(1003.9, -1909.61, -541.17, -0.05109, -26.78138, 0.42027, -10.93206),
        rates=(0.79, -0.7, -1.24, -0.07201, -0.06667, 0.75744, 0.05133)),
    _position_vector(8265, "ITRF2014", "NAD83(CSRS)v7", accuracy_m=0, epoch=2010.0,
        values=(1005.3, -1909.21, -541.57, 0.36891, -26.78138, 0.42027, -10.93206),
        rates=(0.79, -0.6, -1.44, -0.07201, -0.06667, 0.75744, 0.05133)),
    _position_vector(8264, "ITRF2008", "NAD83(CSRS)v6", accuracy_m=0, epoch=1997.0,
        values=(993.43, -1903.31, -526.55, 1.71504, -25.91467, -9.42645, -11.59935),
        rates=(0.79, -0.6, -1.34, -0.102, -0.06667, 0.75744, 0.05133)),
    _position_vector(9227, "ITRF2005", "NAD83(CSRS)v5", accuracy_m=0, epoch=1997.0,
        values=(996.3, -1902.4, -521.9, 0.775, -25.915, -9.426, -11.599),
        rates=(0.5, -0.6, -1.3, -0.102, -0.067, 0.757, 0.051)),
    _position_vector(8261, "ITRF2000", "NAD83(CSRS)v4", accuracy_m=0, epoch=1997.0,
        values=(995.6, -1901.3, -521.4, 0.615, -25.915, -9.426, -11.599),
        rates=(0.7, -0.7, 0.5, -0.182, -0.067, 0.757, 0.051)),
    _position_vector(8260, "ITRF97", "NAD83(CSRS)v3", accuracy_m=0, epoch=1997.0,
        values=(988.9, -1907.4, -503, -0.935, -25.915, -9.426, -11.599),
        rates=(0.7, -0.1, 1.9, -0.192, -0.067, 0.757, 0.031)),
    _position_vector(8259, "ITRF96", "NAD83(CSRS)v2", accuracy_m=0, epoch=1997.0,
        values=(991, -1907.2, -512.9, 0, -25.79, -9.65, -11.66),
        rates=(0, 0, 0, 0, -0.0532, 0.7423, 0.0316)),
    _position_vector(8258, "ITRF94", "NAD83(CSRS96)", accuracy_m=0, epoch=1988.0,
        values=(942, -1979, -534, 4.9, -27.3, -15.4, -10.7),
        rates=(-0.4, 0.4, -0.8, 0, -0.052, 0.762, 0.032)),
    _position_vector(8257, "ITRF93", "NAD83(CSRS96)", accuracy_m=0, epoch=1988.0,
        values=(940, -1979, -534, 4.1, -27.09, -16.22, -9.87),
        rates=(2.3, 0.4, -0.8, 0.11, 0.078, 0.962, -0.008)),
    _position_vector(8256, "ITRF92", "NAD83(CSRS96)", accuracy_m=0, epoch=1988.0,
        values=(936, -1984, -543, 5, -27.5, -15.5, -10.7),
        rates=(0, 0, 0, 0, -0.052, 0.742, 0.032)),
    # Saudi Arabia
    _position_vector(9334, "ITRF2014", "KSA-GRF17", accuracy_m=0.001, epoch=2017.0,
        rates=(0, 0, 0, 0, -1.199, 0.107, -1.468)),
)
# fmt: on
