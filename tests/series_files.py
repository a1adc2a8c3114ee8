"""Made-up station series in each layout, written with formulas of their own."""

import datetime
from pathlib import Path

import numpy as np
from scipy.integrate import quad

A, E2 = 6_378_137.0, 0.00669438002290
FIRST_MJD = 55_256  # 2010-03-01
SIGMA = np.array([0.001, 0.002, 0.005])
CORRELATION = np.array([0.1, -0.2, 0.3])  # east-north, east-up, north-up


def date(mjd):
    return datetime.date(1858, 11, 17) + datetime.timedelta(int(mjd))


def normal_radius(lat):
    return A / np.sqrt(1 - E2 * np.sin(np.radians(lat)) ** 2)


def xyz(lon, lat, height):
    radius, lon, lat = normal_radius(lat), np.radians(lon), np.radians(lat)
    across = (radius + height) * np.cos(lat)
    up = (radius * (1 - E2) + height) * np.sin(lat)
    return np.stack([across * np.cos(lon), across * np.sin(lon), up], axis=-1)


class Station:
    """Moves some millimetres a day."""

    def __init__(self, name="AAAA", lon=-70.349, lat=-33.2, days=range(6), seed=0):
        days = np.array(days)
        noise = np.random.default_rng(seed).normal(size=(days.max() + 1, 3))[days].T
        self.name, self.mjd = name, FIRST_MJD + days
        self.lon, self.lat = lon + 1e-8 * (days + noise[0]), lat + 1e-8 * (noise[1] - days)
        self.height = 700 + 1e-3 * noise[2]
        self.xyz = xyz(self.lon, self.lat, self.height)
        self.reference = (lon + 1e-5, lat + 1e-5, 699.0)

    def errors_of_xyz(self):
        lon, lat = np.radians(self.reference[:2])
        east = np.array([-np.sin(lon), np.cos(lon), 0])
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        axes, (en, eu, nu) = np.array([east, np.cross(up, east), up]), CORRELATION
        local = np.array([[1, en, eu], [en, 1, nu], [eu, nu, 1]]) * np.outer(SIGMA, SIGMA)
        covariance = axes.T @ local @ axes
        sigma = np.sqrt(covariance.diagonal())
        return sigma, covariance / np.outer(sigma, sigma)

    def _ngl_start(self, row):
        year = 2000 + (self.mjd[row] - 51_544) / 365.25
        return f"{self.name} {date(self.mjd[row]):%y%b%d} {year:.4f}".upper()

    def _arcs(self, row, meridian):
        lat = self.lat[row]
        east = np.radians(self.lon[row] - meridian) * normal_radius(lat) * np.cos(np.radians(lat))
        north = quad(lambda p: A * (1 - E2) / (1 - E2 * np.sin(p) ** 2) ** 1.5, 0, np.radians(lat))
        return np.array([east, north[0], self.height[row]])

    def txyz2(self):
        sigma, r = self.errors_of_xyz()
        errors = words([*sigma, r[0, 1], r[1, 2], r[0, 2]], ".9E")
        return "".join(
            f"{self._ngl_start(row)} {words(position, '.14E')} {errors} 0\n"
            for row, position in enumerate(self.xyz)
        )

    def tenv(self, layout=17):
        """The reference meridian changes after the third day."""
        text = "site YYMMMDD yyyy.yyyy __MJD week d reflon _e0(m)\n" if layout >= 20 else ""
        for row, mjd in enumerate(self.mjd):
            meridian = round(self.lon[0], 1) - 0.1 * (row > 2)
            arcs = self._arcs(row, meridian)
            if layout == 16:
                middle = words(self._arcs(row, self.lon[0]) - self._arcs(0, self.lon[0]))
            elif layout == 17:
                middle = f"{meridian:.1f} {words(arcs)}"
            else:
                middle = f"{meridian:.1f} " + " ".join(f"{int(v)} {v - int(v):.6f}" for v in arcs)
            place = words([self.lat[row], self.lon[row], self.height[row]], ".10f")
            text += f"{self._ngl_start(row)} {mjd} 1573 1 {middle} 0.1 "
            text += f"{words([*SIGMA, *CORRELATION])} {place if layout == 23 else ''}\n"
        return text

    def pos(self, frame="IGS08"):
        text = f"PBO Station Position Time Series. Reference Frame : {frame}\n"
        text += f"4-character ID: {self.name}\n*YYYYMMDD HHMMSS\n"
        errors = words([*SIGMA[[1, 0, 2]], *CORRELATION[[0, 2, 1]]])
        for mjd, position in zip(self.mjd, self.xyz, strict=True):
            text += f" {date(mjd):%Y%m%d} 120000 {mjd}.5 {words(position)} {'0 ' * 12}{errors} a\n"
        return text

    def pbo_csv(self):
        lon, lat, height = self.reference
        north, east = np.radians(self.lat - lat), np.radians(self.lon - lon)
        east *= np.cos(np.radians(lat))
        neu = 1e3 * np.column_stack([A * north, A * east, self.height - height])
        offset = "{:.3f} mm North, {:.3f} mm East, {:.3f} mm Vertical".format(*-neu[0])
        text = (
            f"PBO Station Position Time Series.\nReference Frame, NAM08\n"
            f"4-character ID, {self.name}\nOffset from source file, {offset}\n"
            f"Reference position, {lat} North Latitude, {lon} East Longitude, {height} meters\n"
            "Date, North (mm), East (mm), Vertical (mm), North Std. Deviation (mm)\n"
        )
        for mjd, row in zip(self.mjd, neu - neu[0], strict=True):
            text += f"{date(mjd)},{words(row, '.3f', ', ')}, 2, 1, 5, final,\n"
        return text

    def jpl(self):
        text = ""
        for row, mjd in enumerate(self.mjd):
            enu = self._arcs(row, self.lon[0]) - self._arcs(0, self.lon[0])
            text += f"2010.16 {words([*enu, *SIGMA, *CORRELATION])} {(mjd - 51_544) * 86_400}.00 "
            text += f"{date(mjd):%Y %m %d} 12 0 0\n"
        return text

    def ign(self):
        sigma, r = self.errors_of_xyz()
        errors = words([*sigma, r[0, 1], r[0, 2], r[1, 2]], ".8e")
        return "".join(
            f"1573 1 {mjd}.5 {date(mjd)}T12:00:00 {words(position)} {errors}\n"
            for mjd, position in zip(self.mjd, self.xyz, strict=True)
        )

    def csv(self, sigmas="0.001,0.002,0.003"):
        return "name,epoch,x,y,z,sx,sy,sz\n" + "".join(
            f"{self.name},{date(mjd)}T12:00,{words(position, between=',')},{sigmas}\n"
            for mjd, position in zip(self.mjd, self.xyz, strict=True)
        )


def words(values, form=".6f", between=" "):
    return between.join(format(value, form) for value in values)


def write(name, text):
    Path(name).write_text(text)
    return Path(name)
