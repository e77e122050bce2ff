"""Instances and settings after editing by hand."""

import pytest
from hypothesis import given

import fdenv
from fdenv import InputError
from fdenv.io.toml import read_toml
from tests.strategies import instances

PAIR = """{"format": "fdenv-instance", "version": 1, "name": "Zoë // #1, ]",
 "stations": [{"id": "1", "x_m": 0, "y_m": 0, "beta": 2}, {"id": "b", "x_m": 40, "y_m": 30, "beta": 3}],
 "flows": [{"id": "f", "tx": "1", "rx": "b", "demand_gbps": 1.5}]}
"""


def read(reader, folder, content):
    (folder / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    return reader(folder / "file")


@given(instances())
def test_an_instance_comes_back_as_it_was(tmp_path_factory, instance):
    path = tmp_path_factory.getbasetemp() / "round.json"
    for write, what in ((fdenv.write_instance, instance), (fdenv.write_instances, [instance])):
        write(path, what)
        assert fdenv.read_instance(path) == instance


@pytest.mark.parametrize(
    "content",
    [
        PAIR.encode("utf-16"),
        PAIR.replace("\n", "\r\n").encode("cp1252"),
        "// mine\r" + PAIR.replace("1.5}]", "1.5 /* was 2 */,},  # more to come\n]"),
        PAIR.replace('"1"', "1").replace(' "flows"', '\u00a0"flows"'),
        f"[{PAIR}]",
    ],
)
def test_an_edited_instance_reads_the_same(tmp_path, content):
    assert read(fdenv.read_instance, tmp_path, content) == read(fdenv.read_instance, tmp_path, PAIR)
    assert fdenv.read_instance(tmp_path / "file").name == "Zoë // #1, ]"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5", "1,5", "line 3, column .*decimal point"),
        ('"f"', "“f”", "line 3, column .*straight double quotes"),
        ("1.5", "True", "line 3, column .*lower case"),
        ("1.5}]}", "1.", "the file ends early"),
        ("1.5", "NaN", r"flows\[0\]: demand_gbps must be finite"),
        ("demand_gbps", "Demand_Gbps", "did you mean 'demand_gbps'"),
        ('"beta": 2', '"beta": 2, "beta": 4', "'beta' is given twice"),
        ('"version": 1', '"version": 2', "version 2 is newer"),
    ],
)
def test_a_slip_in_an_instance_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"file: .*{message}"):
        read(fdenv.read_instance, tmp_path, PAIR.replace(old, new))


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_read_the_same_however_they_were_saved(tmp_path, codec):
    content = 'steps\u00a0= 1e6\r\n[env]\rname = "é\u00a0"\n'.encode(codec)
    assert read(read_toml, tmp_path, content) == {"steps": 1e6, "env": {"name": "é\u00a0"}}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b = True", "lower case"),
        ("b = 0,5", "decimal point"),
        ("b = “x”", "straight quotes"),
        ("b = street", "text needs quotes"),
        (r'b = "C:\Users"', "single quotes"),
        ("b: 2", "key = value"),
        ("a = 2", "given twice"),
    ],
)
def test_a_slip_in_settings_is_named(tmp_path, line, message):
    with pytest.raises(InputError, match=f"file: line 2: .*{message}"):
        read(read_toml, tmp_path, f"a = 1\n{line}")
