"""Sites in JSON: GeoJSON, Terragraph topologies, and plain lists of records."""

from collections.abc import Iterator
from typing import Any

from fdenv.errors import InputError, shown
from fdenv.io.sites.features import Features
from fdenv.io.sites.options import Reading
from fdenv.io.sites.survey import Record, Survey, first, table_of
from fdenv.io.tables import Table

_DEEPEST = 4


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _objects(value: Any) -> list[dict[str, Any]]:
    return [item for item in _list(value) if isinstance(item, dict)]


def _add_geometry(features: Features, place: str, geometry: Any, values: dict[str, Any]) -> None:
    kind, points = (
        (geometry.get("type"), geometry.get("coordinates")) if isinstance(geometry, dict) else ("Point", None)
    )
    if kind in ("Point", "MultiPoint"):
        for point in [points] if kind == "Point" else _list(points):
            features.add_point(place, point, values)
    elif kind in ("LineString", "MultiLineString"):
        for line in [points] if kind == "LineString" else _list(points):
            features.add_line(place, line, values)
    elif kind == "GeometryCollection":
        for part in _objects(geometry.get("geometries")):
            _add_geometry(features, place, part, values)
    else:
        features.others.append(place)


def _geojson(source: str, top: dict[str, Any], reading: Reading) -> Survey:
    features = Features(source)
    for i, feature in enumerate(_objects(top["features"]), 1):
        values = first(
            feature["properties"] if isinstance(feature.get("properties"), dict) else {},
            {"id": feature.get("id")},
        )
        _add_geometry(features, f"feature {i}", feature.get("geometry"), values)
    reading.left_out("feature", "with neither a point nor a line", features.others)
    # Files from before RFC 7946, which GIS programs still write, may name a projection.
    crs = top.get("crs")
    while isinstance(crs, dict):
        crs = crs.get("properties") or crs.get("name") or crs.get("code")
    return features.survey("GeoJSON", str(crs or "degrees"))


def _terragraph(source: str, top: dict[str, Any], reading: Reading) -> Survey:
    """Links join nodes, and nodes stand on sites."""
    sites = _objects(top["sites"])
    site_of = {str(node.get("name")): node.get("site_name") for node in _objects(top["nodes"])}
    links: list[Record] = []
    cables = []
    for i, link in enumerate(_objects(top.get("links"))):
        place, nodes = f"links[{i}]", (str(link.get("a_node_name")), str(link.get("z_node_name")))
        if str(link.get("link_type", 1)).upper() not in ("1", "1.0", "WIRELESS"):
            cables.append(place)
            continue
        for node in nodes:
            if not site_of.get(node):
                raise InputError(f"{source}: {place}: the node {shown(node)} is not listed with a site")
        links.append((place, {"from": site_of[nodes[0]], "to": site_of[nodes[1]]}))
    reading.left_out("link", "by cable", cables)
    table = table_of(source, ((f"sites[{i}]", site) for i, site in enumerate(sites)))
    keys = [table.text(row, "name") for row in table.rows]
    return Survey("Terragraph topology", table, table_of(source, links), keys=keys)


def survey_of_known_format(source: str, documents: list[Any], reading: Reading) -> Survey | None:
    items = _objects(documents[0] if len(documents) == 1 and isinstance(documents[0], list) else documents)
    if not items:
        return None
    top = items[0]
    if top.get("format") == "fdenv-instance":
        raise InputError(f"{source}: is an instance already; other commands take it as it is")
    if top.get("type") == "Feature":
        return _geojson(source, {"features": items}, reading)
    if top.get("type") == "FeatureCollection":
        every = [feature for item in items for feature in _objects(item.get("features"))]
        return _geojson(source, top | {"features": every}, reading)
    if top.get("type") in ("MultiPoint", "GeometryCollection"):
        return _geojson(source, top | {"features": [{"geometry": top}]}, reading)
    top = top["topology"] if isinstance(top.get("topology"), dict) else top
    if "sites" in top and any("site_name" in node for node in _objects(top.get("nodes"))):
        return _terragraph(source, top, reading)
    return None


def _lists(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, list[Record]]]:
    """Each list of records, and each object that holds records by their ids."""
    if _objects(value):
        yield name, [(f"{name}[{i}]", item) for i, item in enumerate(value) if isinstance(item, dict)]
    elif isinstance(value, dict) and depth < _DEEPEST:
        if len(value) > 1 and all(isinstance(item, dict) for item in value.values()):
            yield name, [(f"{name}[{shown(key)}]", first({"key": key}, item)) for key, item in value.items()]
            return
        for key, item in value.items():
            yield from _lists(f"{name}.{key}" if name else key, item, depth + 1)


def tables_in(source: str, documents: list[Any]) -> dict[str, Table]:
    top = documents[0] if len(documents) == 1 else documents
    return {name: table_of(source, records) for name, records in _lists("", top)}


def survey_of_records(sites: Table, tables: dict[str, Table], documents: list[Any]) -> Survey:
    """With the list of flows, links or edges beside the sites, as networkx and D3 write it."""
    by_key = {name.rpartition(".")[2].lower(): table for name, table in tables.items() if table is not sites}
    key = next((key for key in ("flows", "demands", "links", "edges") if key in by_key), "")
    top = documents[0] if isinstance(documents[0], dict) else {}
    directed = key in ("flows", "demands") or top.get("directed") is True
    esri = top.get("spatialReference")  # as ArcGIS servers give it
    code = esri.get("latestWkid") or esri.get("wkid") if isinstance(esri, dict) else None
    links = by_key[key] if key else None
    return Survey("JSON", sites, links, directed=directed, coordinates=str(code) if code else None)
