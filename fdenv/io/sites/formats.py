"""Tells the kinds of site file apart by their content, since their endings often mislead."""

import os
import re
from collections.abc import Mapping
from typing import Any, TypeVar

from fdenv.errors import InputError, at, shown, unknown
from fdenv.io.cells import key_of
from fdenv.io.documents import documents_in
from fdenv.io.files import FALLBACK_ENCODING, ZIP_MARK, StrPath, decode, encoding_of, read_archive, read_bytes
from fdenv.io.sites import columns, json_files, xml_files
from fdenv.io.sites.graphs import survey_of_graph
from fdenv.io.sites.options import Reading, some
from fdenv.io.sites.survey import Survey
from fdenv.io.tables import HeaderTest, NoHeaderError, Table, find_tables

_POSITIONS = (
    "positions, such as lat and lon or x and y (name others with --column lat=NAME --column lon=NAME)"
)
_JSON = re.compile(r"(?:\s|(?://|#).*|/\*(?s:.*?)\*/)*+(?:\{|\[\s*[\[{\]])")

Part = TypeVar("Part")


def _one_of(parts: Mapping[str, Part], name: str | None, path: StrPath, flag: str) -> Part:
    """The sheet or list that the user named, or else the only one that fits."""
    if name is not None:
        for title, part in parts.items():
            if key_of(title) == key_of(name):
                return part
        with at(f"{path}: {flag}"):
            raise unknown("sheet", name, parts) if any(parts) else InputError("the file has no sheets")
    if len(parts) > 1:
        advice = f"choose with {flag} NAME" if flag else "keep only one"
        raise InputError(f"{path}: {some(map(shown, parts))} could each be meant; {advice}")
    return next(iter(parts.values()))


def _text(path: StrPath, data: bytes, reading: Reading) -> str:
    """The text of a file, or "" for one that holds a workbook."""
    if data.startswith((ZIP_MARK, b"\xd0\xcf\x11\xe0")):
        return ""
    encoding = reading.options.encoding
    if encoding is None and encoding_of(data) == FALLBACK_ENCODING:
        encoding = xml_files.declared_encoding(data)
        if encoding is None:
            reading.say("Assumed", f"{path} is Windows-1252, since it is not UTF-8 (--encoding)")
    with at(path):
        return decode(data, encoding)


def _settled(table: Table, reading: Reading) -> Table:
    table.decimal = {"point": ".", "comma": ",", None: None}[reading.options.decimal]
    table.advice = "say which is the decimal mark with --decimal point or --decimal comma"
    return table


def open_table(
    path: StrPath, is_header: HeaderTest, expected: str, reading: Reading, sheet: str | None, flag: str
) -> Table:
    """A table from CSV, a workbook, or a list of records in JSON."""
    if _JSON.match(text := _text(path, read_bytes(path), reading)):
        found = json_files.tables_in(str(path), [document for _, document in documents_in(text, path)])
        tables = {name: table for name, table in found.items() if is_header(table.header)}
        if not tables:
            raise InputError(f"{path}: no list of records with {expected}")
    else:
        tables = find_tables(path, is_header, expected, reading.options.encoding)
    return _settled(_one_of(tables, sheet, path, flag), reading)


def _has_positions(titles: list[str], reading: Reading) -> bool:
    def fitting(role: str) -> set[str]:
        return columns.could_be(role, titles, reading)

    pairs = ((fitting("lon"), fitting("lat")), (fitting("x"), fitting("y")))
    return any(xs and ys and len(xs | ys) > 1 for xs, ys in pairs)


def _site_table(path: StrPath, reading: Reading) -> Table:
    """Two columns of coordinates are looked for first, since a title above them may well say "Location"."""

    def has_points(titles: list[str]) -> bool:
        return bool(columns.could_be("position", titles, reading)) and sum(map(bool, titles)) > 1

    options = reading.options
    try:
        tables = find_tables(
            path, lambda titles: _has_positions(titles, reading), _POSITIONS, options.encoding
        )
    except NoHeaderError:
        tables = find_tables(path, has_points, _POSITIONS, options.encoding)
    return _one_of(tables, options.sheet, path, "--sheet")


def _survey_of_json(path: StrPath, text: str, reading: Reading) -> Survey:
    documents = [document for _, document in documents_in(text, path)]
    if survey := json_files.survey_of_known_format(str(path), documents, reading):
        return survey
    tables = json_files.tables_in(str(path), documents)
    with_sites = {
        name: table
        for name, table in tables.items()
        if _has_positions(table.header, reading) or columns.could_be("position", table.header, reading)
    }
    if not with_sites:
        raise InputError(f"{path}: no list of records with {_POSITIONS}")
    sites = _one_of(with_sites, reading.options.sheet, path, "--sheet")
    return json_files.survey_of_records(sites, tables, documents)


def _survey_of_file(path: StrPath, reading: Reading) -> Survey:
    data = read_bytes(path)
    if data.startswith(ZIP_MARK):
        with at(path):
            archive = read_archive(data)
        if members := [
            name for name in archive.namelist() if re.search(r"(^|/)[^./][^/]*\.kml$", name, re.I)
        ]:
            texts = [_text(path, archive.read(name), reading) for name in members]
            return xml_files.survey_of_xml(str(path), texts, reading)
    text = _text(path, data, reading)
    if re.match(r"\s*<", text):
        return xml_files.survey_of_xml(str(path), [text], reading)
    if _JSON.match(text):
        return _survey_of_json(path, text, reading)
    return Survey("table", _site_table(path, reading))


def survey_of(sites: Any, reading: Reading) -> Survey:
    if isinstance(sites, str | os.PathLike):
        survey = _survey_of_file(sites, reading)
    else:
        import networkx as nx

        if not isinstance(sites, nx.Graph):
            raise InputError(f"sites must be the path of a file or a networkx graph, not {shown(sites)}")
        survey = survey_of_graph(str(sites.name or "graph"), sites, "networkx")
    if reading.options.folders and survey.kind != "KML":
        raise InputError(f"{survey.sites.source}: --folder is for KML, which this is not")
    for table in (survey.sites, survey.links):
        if table is not None:
            _settled(table, reading)
    return survey
