"""The points and lines of a map, which GeoJSON and KML both come down to."""

import math
from collections.abc import Mapping
from typing import Any

from fdenv.errors import InputError, shown
from fdenv.io.sites.survey import GEOMETRY, Record, Survey, first, table_of


class Features:
    def __init__(self, source: str) -> None:
        self._source = source
        self._points: list[Record] = []
        self._lines: list[Record] = []
        self._line_ends: list[tuple[float, float]] = []
        self.others: list[str] = []
        """The places of features that are neither."""

    def _pair(self, place: str, point: Any) -> tuple[float, float]:
        try:
            x, y = float(point[0]), float(point[1])
            if isinstance(point, list) and math.isfinite(x + y):
                return x, y
        except (TypeError, ValueError, LookupError, OverflowError):
            pass
        raise InputError(f"{self._source}: {place}: expected longitude and latitude, not {shown(point)}")

    def add_point(self, place: str, point: Any, values: Mapping[str, Any]) -> None:
        pair = self._pair(place, point) if point else (None, None)
        self._points.append((place, first(dict(zip(GEOMETRY, pair, strict=True)), values)))

    def add_line(self, place: str, points: Any, values: Mapping[str, Any]) -> None:
        if not isinstance(points, list) or len(points) < 2:
            self.others.append(place)
            return
        self._lines.append((place, values))
        self._line_ends += [self._pair(place, points[0]), self._pair(place, points[-1])]

    def survey(self, kind: str, coordinates: str) -> Survey:
        if not self._points:
            found = f"{len(self._lines)} lines and {len(self.others)} other features"
            raise InputError(f"{self._source}: has no points to take as sites, only {found}")
        sites, links = table_of(self._source, self._points), table_of(self._source, self._lines)
        return Survey(kind, sites, links, line_ends=self._line_ends, coordinates=coordinates)
