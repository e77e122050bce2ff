"""The cells of an Excel workbook, as text."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

from fdenv.errors import InputError
from fdenv.io.files import read_archive

MAX_CELLS = 10_000_000

Rows = list[tuple[int, list[str]]]


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def _sheets(workbook: Any) -> Iterator[tuple[str, Rows]]:
    seen = 0
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # some programs state a wrong size, which would hide rows
        rows = []
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            seen += 1 + len(values)
            if seen > MAX_CELLS:
                raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
            if any(cells := [_text(value) for value in values]):
                rows.append((number, cells))
        yield sheet.title, rows


def sheets_of(data: bytes) -> list[tuple[str, Rows]]:
    """Each sheet's name, and the rows that are not empty with their numbers. A formula gives its value."""
    import openpyxl  # parses with defusedxml, which refuses entities

    read_archive(data)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it drops
            return list(_sheets(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)))
    except InputError:
        raise
    except Exception:  # openpyxl has no error type of its own for a damaged file
        raise InputError("cannot be read as an Excel workbook; save it as .xlsx or .csv") from None
