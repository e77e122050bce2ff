"""What a paper takes from a report. The results are made up, so that each figure can be worked out here."""

import csv
import re
from pathlib import Path

import pytest

import fdenv
from fdenv.benchmark import Results, compare, evaluate, read_results, write_report, write_results
from fdenv.benchmark.policies import MadeElsewhere
from fdenv.benchmark.reporting.details import tail_tables
from fdenv.benchmark.reporting.figures import plot_comparison
from fdenv.benchmark.reporting.gaps import Marks
from fdenv.benchmark.reporting.panels import distinct_styles, short_name
from fdenv.benchmark.reporting.standings import conditions
from fdenv.benchmark.results import result_type
from fdenv.mesh import MeshSchedule
from fdenv.problems import FRAME, MESH
from fdenv.render import policy_style
from fdenv_agents.names import BUILT_IN
from tests.mesh.small_meshes import RELAY

HASH = "0123456789abcdef"
BOUNDS = {"m0": 1.0, "m1": 1.0, "m2": 0.9, "m3": 0.9}
DIFFERENT = "Policies played under different options."


def rows(policy, on_time, **changes):
    """One for each of four meshes."""
    kind = result_type(MESH, MESH.metrics)
    settings = {
        "decisions": 9,
        "cpu_s": 0.1,
        "duplex": "full",
        "options": "",
        "parameters": "",
        "versions": "v",
    }
    fixed = {metric.name: 1 for metric in MESH.metrics} | settings | {"versions": "v"}
    fixed |= {"delay_counts": "1=3 never=1"} | changes
    varied = [{"on_time": s, "worst_station_on_time": s / 2, "p99_delay_ms": 10 * s} for s in on_time]
    return [kind(policy, 0, mesh, **fixed | values) for mesh, values in zip(BOUNDS, varied, strict=True)]


def results_of(*groups):
    return Results("made-up", HASH, [row for group in groups for row in group], suite_instances=4)


RESULTS = results_of(
    rows("max-weight", [0.2, 0.2, 0.4, 0.4], options="detour_links=0"),
    rows("srpt:power=auto", [0.1, 0.3, 0.7, 0.9], options="power=auto"),
    rows("mine", [0.4, 0.4, 0.7, 0.9]),
    rows("planner", [0.9, 0.9, 0.9, 0.9], decisions=None),
)


def table(path):
    return {row["policy"]: row for row in csv.DictReader(Path(path).read_text("utf-8-sig").splitlines())}


@pytest.fixture
def run(run):
    write_results("r.csv", RESULTS)
    Path("bounds.csv").write_text("instance,upper_bound\n" + "".join(f"{m},{b}\n" for m, b in BOUNDS.items()))
    return run


def test_commands_take_the_best_rule_as_their_reference_and_programs_keep_theirs(run):
    assert "from srpt:power=auto, the best built-in rule here." in run("report r.csv")
    assert "from max-weight. " in run("report r.csv --reference max-weight")
    assert compare(RESULTS).reference == "max-weight"
    halves = results_of(rows("srpt", [0.5] * 4), rows("srpt:duplex=half", [0.3] * 4, duplex="half"))
    assert compare(halves, "best-rule").reference == "srpt:duplex=half"


@pytest.mark.parametrize("problem", [FRAME, MESH])
def test_every_built_in_policy_is_a_rule_unless_it_learns_or_searches(problem):
    rules = [name for name in BUILT_IN[problem] if not re.search("planner|anneal|^learned-|^ppo-", name)]
    assert sorted(problem.heuristics) == sorted(rules)
    assert not problem.is_heuristic("greedy:my_function")


def test_every_format_has_the_gap_the_gain_the_tails_and_the_options(run):
    endings = "md", "tex", "html", "csv", "svg"
    printed = run("report r.csv --bounds bounds.csv --details " + " ".join(f"--out o.{e}" for e in endings))
    mine = table("o.csv")["mine"]
    # The mean of the four ratios would be +83%.
    assert float(mine["on_time_gain"]) == pytest.approx(0.6 / 0.5 - 1)
    assert float(mine["gap_to_bound"]) == pytest.approx(1 - 0.6 / 0.95)
    assert float(mine["p99_delay_ms_diff_low"]) < 1 < float(mine["p99_delay_ms_diff_high"])
    low, high = (float(mine[f"worst_station_on_time_{end}"]) for end in ("low", "high"))
    assert high - low == pytest.approx(2 * 3.182 * 0.1225 / 2, abs=1e-3)  # Student's t, with 3 degrees
    assert [(row["options"], row["clairvoyant"]) for row in table("o.csv").values()] == [
        ("detour_links=0", "0"), ("power=auto", "0"), ("", "0"), ("", "1")
    ]  # fmt: skip
    for text in (printed, *(Path(f"o.{ending}").read_text() for ending in endings[:3])):
        text = " ".join(text.replace("\\", "").split())
        for words in ("ceiling is 0.950", "36.8%", "+20.0%", f"[{low:.3f}, {high:.3f}]", DIFFERENT):
            assert words in text
        assert "With detour_links=0: max-weight." in text
        assert "planner (clairvoyant)" in text
    assert all(words in Path("o.svg").read_text() for words in ("ceiling", DIFFERENT, "(clairvoyant)", "99%"))
    captions = re.findall(r"\\caption.*", Path("o.tex").read_text())
    assert len(captions) > 1
    assert all(DIFFERENT in caption and "made-up" in caption for caption in captions)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("instance,upper_bound\nm0,1\n", "bounds.csv: mesh 'm1': has results, but no bound"),
        ("instance,upper_bound\nm0,0.1\n", "'max-weight' scores 0.2, above the bound of 0.1"),
        ("instance,upper_bound\nm0,1\nm0,1\n", "line 3: 'm0' has a bound in an earlier row"),
        ("instance,upper_bound\nm0,high\n", "line 2, column 'upper_bound'"),
        ("instance,upper_bound,duplex\nm0,1,half\n", "some results are in full duplex"),
        ("instance,upper_bound,suite_hash\nm0,1,ffff\n", "is for the suite with hash 'ffff'"),
    ],
)
def test_bounds_for_something_else_are_refused(run, text, cause):
    Path("bounds.csv").write_text(text)
    assert cause in run("report r.csv --bounds bounds.csv", 2)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["", "", "features=hops-v2"], []),
        (["detour_links=0"] * 3, []),
        (["lag_steps=[0, 2] power=auto"] * 3, ["With lag_steps=[0, 2]: all.", "With power=auto: all."]),
        (["", "", "power=auto"], [DIFFERENT, "With power=auto: c."]),
        (
            ["detour_links=null", "", ""],
            [DIFFERENT, "With detour_links=none: a.", "With detour_links=1 (the default): b, c."],
        ),
    ],
)
def test_notes_say_who_played_under_which_options(options, expected):
    groups = (rows(name, [0.5] * 4, options=text) for name, text in zip("abc", options, strict=True))
    assert conditions(compare(results_of(*groups))) == expected


def test_notes_give_a_planners_power_but_no_option_that_cannot_bind_it():
    rule = rows("rule", [0.5] * 4, options="lag_steps=2")
    planner = rows("planner", [0.9] * 4, options="power=auto", decisions=None)
    notes = conditions(compare(results_of(rule, planner)))
    assert notes[:-1] == [DIFFERENT, "With lag_steps=2: rule.", "With power=auto: planner."]


@pytest.mark.parametrize("backoff_db", [0, 1])
def test_schedules_made_elsewhere_have_power_control_if_they_have_a_backoff(backoff_db):
    schedule = MeshSchedule([(0, "s0", "s1", "s2", backoff_db)])
    results = evaluate({"file": MadeElsewhere({RELAY.name: schedule})}, [RELAY], workers=1)
    assert ("With power=auto: file." in conditions(compare(results))) == bool(backoff_db)


def test_seeds_that_played_under_different_options_say_so():
    second = [row._replace(seed=1) for row in rows("a", [0.5] * 4, options="power=auto")]
    assert "With power=auto or full: a." in conditions(compare(results_of(rows("a", [0.5] * 4), second)))


def test_the_plot_of_paired_differences_has_each_mesh_and_the_paired_interval():
    comparison = compare(results_of(RESULTS.rows[4:12]), "best-rule")
    (axes,) = plot_comparison(comparison, ["differences"]).get_axes()
    ticks, bar = ([segment[:, 0] for segment in lines.get_segments()] for lines in axes.collections)
    assert [tick[0] for tick in ticks] == pytest.approx([0.3, 0.1, 0, 0])
    assert list(bar[0]) == pytest.approx(comparison.standings["mine"].on_time.difference[1:])
    with pytest.raises(fdenv.InputError, match="two policies"):
        plot_comparison(compare(results_of(RESULTS.rows[:4])), ["differences"])


def test_the_terminals_table_fits_a_screen_and_a_flag_shows_the_rest(run):
    groups = (rows(name, [0.1, 0.2, 0.3, k / 20]) for k, name in enumerate(MESH.heuristics))
    write_results("all.csv", results_of(*groups))
    short, whole = (run(f"report all.csv --bounds bounds.csv {flag}") for flag in ("", "--details"))
    assert len(short.splitlines()) <= len(MESH.heuristics) + 10
    assert max(map(len, short.splitlines())) <= 100
    assert [text.count("\nPolicy ") > 1 for text in (short, whole)] == [False, True]
    assert all(words in short for words in ("ceiling", "station", "--details"))


def test_nothing_reads_as_a_negative_zero():
    near = results_of(rows("srpt", [0.5] * 4), rows("mine", [0.5, 0.5, 0.5, 0.49999]))
    comparison = compare(near, "best-rule", bounds=dict.fromkeys(BOUNDS, 0.499999))
    cells = [*str(comparison).split(), *(c for row in tail_tables(comparison)[0].rows for c in row)]
    assert "0.0%" in cells
    assert not [cell for cell in cells if re.search(r"-0\.0+(?!\d)", cell)]
    assert Marks(MESH.headline, "ceiling", best=0.5).columns([0.500001, 0.51])[0].cells == ["0.0%", "-2.0%"]


def test_two_labels_never_share_a_style_or_a_name():
    from matplotlib.markers import MarkerStyle

    endings = "", ":power=auto", ":detour_links=0", ":duplex=half", ":duplex=half,power=auto", ":duplex=full"
    labels = [name + end for name in BUILT_IN[MESH] for end in endings] + [f"run-{k}" for k in range(40)]
    styles, looks = distinct_styles(labels), set()
    for style in styles.values():
        marker = MarkerStyle(style["marker"], style.get("fillstyle"))
        halved = marker.get_alt_path() is not None and marker.get_fillstyle()
        looks.add((style["marker"], halved, marker.is_filled() and "markerfacecolor" in style))
    assert len(looks) == len(labels)
    assert all(styles[name] == policy_style(name) for name in ("srpt", "greedy"))
    assert styles["srpt:duplex=half"]["linestyle"] == policy_style("srpt:duplex=half")["linestyle"]
    assert len({styles[f"greedy{end}"]["linestyle"] for end in endings[:4]}) == 4
    assert len({short_name(f"runs/{'long-' * 10}/seed-{k}") for k in range(2)}) == 2


def test_policies_with_one_label_are_seeds_of_one_agent(run):
    coins = [f"--policy random:probability={p},label=coin" for p in (0.2, 0.9)]
    evaluate = "evaluate --instances set.jsonl --workers 1 --out"
    assert "coin (2 seeds)" in run(f"{evaluate} both.csv {' '.join(coins)}")
    run(f"{evaluate} one.csv {coins[1]}")
    both, one = ([(r.seed, r.throughput_gbps) for r in read_results(f).rows] for f in ("both.csv", "one.csv"))
    assert both[4:] == [(1, gbps) for _, gbps in one] != both[:4]


def test_a_report_as_csv_keeps_a_users_label_as_text(tmp_path):
    write_report(tmp_path / "o.csv", compare(results_of(rows("=1+2", [0.5] * 4))))
    assert "\n=" not in (tmp_path / "o.csv").read_text("utf-8")
