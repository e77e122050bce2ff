"""The tests that need Sionna RT and LLVM are `long`. The others give the paths themselves."""

import dataclasses
import itertools
import math
import os
import re
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fdenv
from fdenv import InputError, Loss, Radio
from fdenv.io.raytracing import scene
from fdenv.io.raytracing.beams import Paths
from fdenv.io.raytracing.linking import traced_mesh
from fdenv.io.raytracing.options import TraceOptions
from fdenv.mesh import Link, Mesh, MeshScenario, MeshStation, Transfer
from fdenv.mesh.gains import Gains, geometry
from fdenv_agents import make_policy

LOBE = [min(40, (min(a, 400 - a * 10 / 9) / 5) ** 2) for a in range(360)]  # not symmetric
RADIOS = {
    "beam": {"rain_mm_per_h": 25, "mui_factor": 0.5},
    "arrays": {"antenna": "8x4", "panels": 3, "height_m": (3, 30), "self_interference_spread_db": 8},
    "turned arrays": {"antenna": "4x4", "height_m": (3, 30), "polarisation": "vertical"},
    "pattern": {"antenna": {"gain_dbi": 25, "horizontal_db": LOBE, "vertical_db": LOBE}, "height_m": (3, 30)},
}
radios = pytest.mark.parametrize("settings", RADIOS.values(), ids=RADIOS)


def drawn(settings):
    mesh = fdenv.draw(MeshScenario(stations=6, mesh_steps=60).changed(settings), 1)[0]
    return dataclasses.replace(mesh, losses=[Loss(mesh.links[0].b, mesh.links[0].a, 3)])


def free_space(length_m, carrier_ghz=60):
    return (0.299792458 / carrier_ghz / (4 * math.pi * np.asarray(length_m))) ** 2


def straight_paths(mesh):
    distance_m, bearing_deg, elevation_deg = geometry(mesh.arrays)
    elevation_deg = 0 * distance_m if elevation_deg is None else elevation_deg
    return {
        (a, b): Paths(
            free_space(distance_m[a, [b]]),
            distance_m[a, [b]],
            *(angles[[a, b], [b, a], None] for angles in (bearing_deg, elevation_deg)),
            np.array([True]),
        )
        for a, b in itertools.combinations(range(len(distance_m)), 2)
    }


def worst_difference_db(one, other):
    """Over every signal, interference and self-interference."""
    first, second = (gains.table() + np.diag(gains.snr) for gains in (Gains(one.arrays), Gains(other.arrays)))
    return np.abs(10 * np.log10(first / second)).max()


@radios
def test_straight_paths_give_the_gains_of_the_geometry(settings):
    mesh = drawn(settings)
    with pytest.warns(UserWarning, match="losses add to the traced ones"):
        traced = traced_mesh(mesh, straight_paths(mesh), TraceOptions(keep_links=True)).mesh
    assert traced.only_couplings
    assert worst_difference_db(mesh, traced) < 0.006


def three(**changes):
    stations = [
        MeshStation("a", 0, 0, beta=0, gateway=True, z_m=5),
        MeshStation("b", 80, 0, beta=0, z_m=5),
        MeshStation("c", 80, -50, beta=0, z_m=5),
    ]
    transfers = [Transfer("t", None, "c", 0, 1), Transfer("u", "b", None, 0, 1)]
    radio = Radio(beamwidth_deg=10, noise_figure_db=7)
    mesh = Mesh(stations, [Link("a", "b"), Link("b", "c")], transfers, radio=radio)
    return dataclasses.replace(mesh, **changes)


def signal_db(mesh, link=("a", "b")):
    return next(c.gain_db for c in mesh.couplings if c.from_ == c.to == link)


PEAKS_DB = 40 * math.log10(1.6162 / math.sin(math.radians(5)))  # of two beams of 10°
OFF_WALL_DEG = math.degrees(math.atan2(40, 30))  # from a to b by a wall at y = 30, which is 100 m


def test_beams_lie_on_the_strongest_path_and_links_follow_the_snr():
    mesh = three()
    paths = straight_paths(mesh)
    bearings_deg = np.array([[90, OFF_WALL_DEG], [-90, -OFF_WALL_DEG]])
    gains = free_space([80, 100]) * (1e-3, 0.5)
    paths[0, 1] = Paths(gains, np.array([80, 100]), bearings_deg, np.zeros((2, 2)), np.array([True, False]))
    traced, indirect = traced_mesh(mesh, paths, TraceOptions())
    assert signal_db(traced) == pytest.approx(10 * math.log10(gains[1]) + PEAKS_DB, abs=0.01)
    assert (indirect, traced.links) == (1, (*mesh.links, Link("a", "c")))
    assert traced_mesh(mesh, paths, TraceOptions(), max_link_m=90).mesh.links == mesh.links
    with pytest.warns(UserWarning, match="under 46 dB of SNR, and go: 'a–b'"):
        assert Link("a", "b") not in traced_mesh(mesh, paths, TraceOptions(min_snr_db=46)).mesh.links


@pytest.mark.filterwarnings("ignore:some of the mesh's links")
def test_a_station_without_a_path_is_refused_or_dropped_with_its_traffic():
    paths = {(0, 1): straight_paths(three())[0, 1]}
    with pytest.raises(InputError, match=r"reach no gateway over the traced paths: 'c'.*drop_unreachable"):
        traced_mesh(three(), paths, TraceOptions())
    with pytest.warns(UserWarning, match="left out, with their 1 transfers: 'c'"):
        traced = traced_mesh(three(), paths, TraceOptions(drop_unreachable=True)).mesh
    assert (list(traced.station_index), [t.id for t in traced.transfers]) == (["a", "b"], ["u"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--scene munch", "unknown scene 'munch'.*munich"),
        ("--scene town.xml", "town.xml: there is no such file"),
        ("--scene empty --stations 301", "at most 300 stations"),
        ("--scene empty --keep-links", "keep_links would have no effect"),
        ("--scene empty --origin-m 5", "origin_m must be two numbers"),
        ("one.json --scene empty", "is a frame's instance"),
        ("three.json --scene empty --antenna 8x8", "--antenna would have no effect"),
        ("three.json --scene empty --seed 1", "seed would have no effect"),
        ("--scene empty", r"needs Sionna RT.*\[raytrace\]"),
    ],
)
def test_bad_requests_are_refused_before_sionna_loads(run, monkeypatch, flags, message):
    monkeypatch.setattr(scene, "find_spec", lambda name: None)
    fdenv.write_instance("three.json", three())
    assert re.search(message, run(f"raytrace {flags} --out traced.json", 2))
    assert not Path("traced.json").exists()


def test_an_old_llvm_is_refused_before_it_can_abort(monkeypatch):
    drjit = SimpleNamespace(
        detail=SimpleNamespace(llvm_version=lambda: (16, 0, 6)), has_backend=lambda _: False
    )
    drjit.JitBackend = SimpleNamespace(CUDA=0, Metal=1)
    monkeypatch.setattr(scene, "find_spec", lambda name: True)
    monkeypatch.setitem(sys.modules, "drjit", drjit)
    with pytest.raises(InputError, match=r"found LLVM 16.*DRJIT_LIBLLVM_PATH"):
        fdenv.raytrace(three(), "empty")


@pytest.fixture
def sionna():
    try:
        scene.load_sionna()
    except InputError as error:
        pytest.skip(str(error))


@pytest.mark.long
@pytest.mark.usefixtures("sionna")
@pytest.mark.filterwarnings("ignore:the mesh's losses")
@radios
def test_an_empty_scene_gives_the_gains_of_the_geometry(settings):
    mesh = drawn(settings)
    assert worst_difference_db(mesh, fdenv.raytrace(mesh, "empty", keep_links=True)) < 0.1


def write_walls(material):
    """A wall along y = 30, a screen between a and b, and no ground."""
    walls = {"wall": ((-50, 30), (150, 30)), "screen": ((40, -5), (40, 5))}
    shapes = ""
    for name, ((x0, y0), (x1, y1)) in walls.items():
        corners = f"v {x0} {y0} 0\nv {x1} {y1} 0\nv {x1} {y1} 30\nv {x0} {y0} 30\n"
        Path(f"{name}.obj").write_text(f"{corners}f 1 2 3\nf 1 3 4\n")
        shapes += f'''<shape type="obj" id="{name}"><string name="filename" value="{name}.obj"/>
            <boolean name="face_normals" value="true"/><ref id="stuff" name="bsdf"/></shape>'''
    stuff = f'<bsdf type="itu-radio-material" id="stuff"><string name="type" value="{material}"/></bsdf>'
    Path("walls.xml").write_text(f'<scene version="2.1.0">{stuff}{shapes}</scene>')


@pytest.mark.long
@pytest.mark.usefixtures("sionna")
def test_a_link_goes_round_a_screen_by_a_metal_wall(run):
    write_walls("brick")
    fdenv.write_instance("three.json", three())
    line = "raytrace three.json --scene walls.xml --out traced.json"
    assert "brick is defined from 1 to 40 and 110 to 330 GHz, not at 60" in run(line, 2)
    assert "unknown fallback_material 'brick'" in run(f"{line} --fallback-material brick", 2)
    line += " --fallback-material metal"
    assert "no ground under 'a', 'b', 'c'" in run(line, 2)
    assert "3 links (1 without a line of sight)" in run(f"{line} --no-above-ground")
    expected_db = 10 * math.log10(free_space(100)) + PEAKS_DB
    assert signal_db(fdenv.read_instance("traced.json")) == pytest.approx(expected_db, abs=0.05)
    write_walls("cheese")
    assert re.search(r'material": Invalid ITU material type "cheese"', run(f"{line} --force", 2))
    Path("walls.xml").write_text("<scene")
    assert "walls.xml: Sionna cannot load it" in run(f"{line} --force", 2)


@pytest.mark.long
@pytest.mark.usefixtures("sionna")
def test_a_scenario_keeps_its_settings_in_a_scene():
    settings = {"antenna": "8x8", "panels": 3, "self_interference_spread_db": 8, "half_duplex_share": 0.5}
    scenario = MeshScenario(stations=6, max_link_m=100, load_factor=1, cancellation_db=70, **settings)
    mesh = fdenv.raytrace(scenario, "empty", height_m=9)
    assert {(s.z_m, s.cancellation_db, s.panels_deg) for s in mesh.stations} == {(9, 70, (0, 120, 240))}
    assert sum(station.duplex == "half" for station in mesh.stations) == 3
    assert geometry(mesh.arrays)[0][mesh.tx, mesh.rx].max() <= 100
    assert any(c.from_[0] == c.to[1] for c in mesh.couplings)
    assert mesh.transfers
    assert mesh == fdenv.raytrace(scenario, "empty", height_m=9)


@pytest.mark.long
@pytest.mark.usefixtures("sionna")
def test_the_documented_command_makes_a_mesh_in_munich_that_greedy_plays(run):
    page = (Path(__file__).parents[2] / "docs" / "how-to/trace-rays.md").read_text(encoding="utf-8")
    printed = run(re.search(r"^fdenv (raytrace --scene munich.*)", page, re.M)[1])
    assert re.search(r"20 stations, \d+ links \([1-9]\d* without a line of sight", printed)
    mesh = fdenv.read_instance("munich.json")
    assert fdenv.check(mesh, make_policy("greedy", problem="mesh").plan(mesh)).on_time > 0.5


@pytest.mark.long
@pytest.mark.skipif(not find_spec("sionna"), reason="needs fdenv[raytrace]")
def test_a_missing_llvm_is_named(tmp_path):
    words = [
        sys.executable,
        *shlex.split("-m fdenv_agents.cli raytrace --scene empty --out"),
        tmp_path / "m.json",
    ]
    hidden = {"DRJIT_LIBLLVM_PATH": str(tmp_path / "none.so"), "CUDA_VISIBLE_DEVICES": ""}
    done = subprocess.run(words, env=os.environ | hidden, capture_output=True, text=True)
    assert done.returncode == 2
    assert "needs LLVM 17 or newer, and found none" in done.stderr
