"""From a file's coordinates to metres on a plane."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdenv.errors import InputError, shown
from fdenv.model.links import Floats

METRES_PER_UNIT = {"m": 1.0, "metre": 1.0, "metres": 1.0, "meter": 1.0, "meters": 1.0, "km": 1e3}
METRES_PER_UNIT |= {"ft": 0.3048, "feet": 0.3048}
_EARTH_RADIUS_M = 6_371_000.0


@dataclass(frozen=True)
class System:
    """What a file's pairs of coordinates are. They come to (longitude, latitude), or to (x, y) in metres."""

    name: str
    in_degrees: bool = False
    swapped: bool = False
    metres_per_unit: float = 1.0
    to_degrees: Any = None  # a pyproj transformer

    @classmethod
    def named(cls, name: str) -> "System":
        key = name.strip().lower()
        if key in ("degrees", "lon-lat", "lat-lon"):
            return cls("degrees", in_degrees=True, swapped=key == "lat-lon")
        if key in METRES_PER_UNIT:
            return cls("metres" if METRES_PER_UNIT[key] == 1 else key, metres_per_unit=METRES_PER_UNIT[key])
        import pyproj

        try:
            # Codes only: a PROJ string could name files to open.
            code = re.fullmatch(r"(?:.*\b(epsg|esri)\b.*\D)?(\d{4,6})", key)
            crs = pyproj.CRS.from_authority((code[1] or "epsg").upper(), code[2]) if code else None
            if key.endswith("crs84") or (crs is not None and crs.is_geographic):
                return cls("degrees", in_degrees=True)
            if crs is not None and crs.is_projected:
                return cls(crs.name, to_degrees=pyproj.Transformer.from_crs(crs, 4326, always_xy=True))
        except pyproj.exceptions.ProjError:
            pass
        raise InputError(
            f"unknown coordinates {shown(name)}; give --coordinates degrees, lat-lon, metres, km, feet, "
            "or a code such as EPSG:32633"
        )

    @property
    def on_globe(self) -> bool:
        return self.in_degrees or self.to_degrees is not None

    def standard(self, pairs: Floats) -> Floats:
        pairs = pairs[:, ::-1] if self.swapped else pairs * self.metres_per_unit
        return pairs if self.to_degrees is None else np.column_stack(self.to_degrees.transform(*pairs.T))

    def in_space(self, places: Floats) -> Floats:
        """Points in metres whose straight distances serve to find neighbours, anywhere on the globe."""
        if not self.on_globe:
            return places
        lon, lat = np.radians(places).T
        return _EARTH_RADIUS_M * np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )


def projected(places: Floats) -> tuple[Floats, tuple[float, float]]:
    """Metres east and north of the places' middle on WGS 84, and that middle as (longitude, latitude).

    The projection is azimuthal equidistant: within 100 km of the middle, distances are right to 0.005%.
    """
    import pyproj

    lon = float(np.angle(np.exp(1j * np.radians(places[:, 0])).mean(), deg=True))  # right across 180° too
    middle = round(lon, 6), round(float(places[:, 1].mean()), 6)
    projection = pyproj.Proj(proj="aeqd", lon_0=middle[0], lat_0=middle[1], ellps="WGS84")
    return np.column_stack(projection(*places.T)), middle
