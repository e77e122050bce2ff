import csv
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdenv import InputError
from fdenv.io import files
from fdenv.io.tables import read_table, write_table

CLEAN = "name,level\nZoë,1.5\nb,-2\n"


def levels(path, content):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, ["name", "level"])
    return [(table.text(row, "name"), table.number(row, table.column("level"))) for row in table.rows]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        f"```csv\n{CLEAN}```\n",
        "sep=;\r\nNAME; Level \r\nZoë;1,5\r\n\r\nb;−2\r\n;;\r\n",
        'Levels, by name\n\n,name,level,\n0, Zoë ,"1,5",\n1,b,-2e0\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert levels(tmp_path / "t.csv", content) == [("Zoë", 1.5), ("b", -2)]


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_short_and_long_files_keep_their_letters(codec):
    for name in ("A", "É", "ÖÄÜ", "Åre", "€5", "12°30’N", "A\xa0B", "Café – Nord"):
        for text in (f"a,b\n{name},1\n", f"from,to\n{name},B", f'{{"name": "{name}"}}'):
            assert files.decode(text.encode(codec)) == text
    text = "name,x,y\n" + "pole,1,2\n" * 50_000 + "Zoë,3,4\n"
    assert files.decode(text.encode(codec)) == text


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "2"], [1.234, 2]),
        (["1.234,5", "1\u00a0234,5", "1.234.567"], [1234.5, 1234.5, 1234567]),
        (["1,234.5", "1'234.5", ".5", "5."], [1234.5, 1234.5, 0.5, 5]),
    ],
)
def test_a_column_settles_its_decimal_mark(tmp_path, cells, values):
    content = "name;level\n" + "".join(f"a;{cell}\n" for cell in cells)
    assert [level for _, level in levels(tmp_path / "t.csv", content)] == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;level\na;1,234\n", "line 2, column 'level': the mark in '1,234' could"),
        ("name;level\na;1.234\nb;0,5\n", "line 2, column 'level': the mark in '1.234' could"),
        ("name,level\na,1,5\n", "line 2: has 3 cells, but the header has 2"),
        ("name,level\na,1.2.3\n", "expected a number, not '1.2.3'"),
        ("name,level\na,5-\n", "expected a number, not '5-'"),
        ("name,level\na,1e999\n", "expected a number"),
        ("name,level\na,\n", "the cell is empty"),
        ('name,level\n"a,1\nb,2\n', "line 2: a quotation mark is not closed"),
        ("name,level,Level\na,1,2\n", "columns 2 and 3 are both 'level'"),
        ("name,height\na,1\n", "no header with the columns name, level; line 1 has 'name', 'height'"),
        ("\n", "the file is empty"),
        (b"\x7fELF\x02\x01\x01\x03\x04\x05" * 9, "not a text file"),
        (b"PK\x03\x04 cut off", "a damaged archive"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        levels(tmp_path / "t.csv", content)


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in ([], [None, "Name", "Level"], [None, 12.0, 1.5, "a remark"]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert levels(tmp_path / "t.xlsx", None) == [("12", 1.5)]


def test_an_archive_may_not_unpack_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2 * 10**6))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        levels(tmp_path / "t.xlsx", None)


@given(st.lists(st.text("=+-@' \t\r\n\",;|#aé1", max_size=6), min_size=1, max_size=5), st.floats(-1e30, 1e30))
def test_text_stays_text_and_comes_back_exactly(tmp_path_factory, names, level):
    path = tmp_path_factory.getbasetemp() / "round.csv"
    write_table(path, ["name", "level"], [(name, level) for name in names])
    assert levels(path, None) == [(name, level) for name in names]
    with path.open(newline="", encoding="utf-8") as file:
        assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in csv.reader(file))


def test_an_empty_file_is_quiet_and_another_code_page_is_not_guessed(caplog):
    assert files.decode(b"") == files.decode(b"\xef\xbb\xbf") == ""
    assert files.decode("\ufeffØ,1".encode("utf-16-be")) == "Ø,1"
    with pytest.raises(InputError, match="save it as UTF-8"):
        files.decode("name,x\n東京　タワー,1\n".encode("shift_jis"))
    assert caplog.records == []
