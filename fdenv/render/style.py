"""How every figure looks, and how it is saved."""

import hashlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fdenv.core.errors import InputError
from fdenv.io.files import StrPath, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, GREY, PALE = "#222222", "#8a8a8a", "#d9d9d9"
BLUE, ORANGE = "#0b5394", "#e69f00"  # far apart in lightness too
RED = "#b2182b"
COLUMN_IN = 3.5
"""The width of one column of a two-column paper."""

_DASH_DOT_DOT, _LONG_DASH = (0, (4, 1.2, 1, 1.2, 1, 1.2)), (0, (8, 2))
# No two of one problem share a marker, so the colour is never needed to tell them apart.
_POLICIES = {
    "proposed-fd": (BLUE, "o", "-"),
    "proposed-hd": ("#56b4e9", "s", "--"),
    "mqis": ("#009e73", "^", "-."),
    "fdp": (ORANGE, "D", ":"),
    "tdma": ("#555555", "v", _DASH_DOT_DOT),
    "random": ("#999999", "x", ":"),
    "greedy": ("#8c510a", "P", _LONG_DASH),
    "anneal": ("#7b3294", "<", "-."),
    "planner": ("#000000", "*", "-"),
    "quick-planner": ("#01665e", "p", "--"),
    "learned-planner": (RED, "d", "-"),
    "ppo-admit": ("#d55e00", "X", "-"),
    "ppo-admit-v2": ("#c51b7d", "h", "--"),
    "ppo-select": ("#cc79a7", ">", "--"),
    "ppo-street": ("#66a61e", "H", "-."),
    "max-weight": ("#009e73", "^", "-."),
    "backpressure": ("#555555", "v", _DASH_DOT_DOT),
    "biased-backpressure": ("#7b3294", "<", "-."),
    "oldest-first": (ORANGE, "D", ":"),
    "deadline-first": ("#cc79a7", ">", "-"),
    "proportional-fair": ("#66a61e", "H", _LONG_DASH),
    "srpt": (RED, "d", "-"),
    "least-laxity": ("#17a2b8", (4, 1, 0), "--"),  # a star of four points
    "round-robin": ("#bf812d", (6, 1, 0), "-."),
    "tdd": ("#4d4d4d", (5, 1, 0), ":"),
    "learned-iab": ("#542788", (3, 1, 0), "-"),
    "ppo-mesh": ("#c51b7d", "h", "--"),
    "learned-mesh": ("#d55e00", "X", "-"),
    "local-longest-queue": ("#01665e", "p", "--"),
    "bound": ("#000000", "_", _LONG_DASH),
}
_OTHER_COLOURS = ("#b2182b", "#01665e", "#c51b7d", "#4d9221", "#542788", "#bf812d", "#17a2b8")
_OTHER_MARKERS = ("p", "h", "d", "o", "s", "^", "v", "D", "<", ">", "P")
_OTHER_LINES = ("-", "--", "-.", _LONG_DASH, _DASH_DOT_DOT)
_HALVES = ("left", "right", "top", "bottom")
_PARAMETER = re.compile(r"[:,]\s*(?=[A-Za-z_]\w*\s*=)")
_UNDATED: dict[str, dict[str, None]] = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest()[:8])


def policy_style(name: str) -> dict[str, Any]:
    """Arguments for Matplotlib's `plot`. They depend on the name alone, so they agree across figures.

    Built-in policies have filled markers. Any other name gets a hollow one, chosen by its hash. Parameters
    keep the style and fill half the marker, but for `duplex=half`, which gets a hollow one and another line.
    """
    source, *typed = _PARAMETER.split(name)
    parameters = [part.replace(" ", "") for part in typed]
    digest, hollow = _digest(source), source not in _POLICIES
    looks = (_OTHER_COLOURS, _OTHER_MARKERS, _OTHER_LINES)
    look = _POLICIES.get(source) or [options[digest % len(options)] for options in looks]
    style: dict[str, Any] = dict(zip(("color", "marker", "linestyle"), look, strict=True))
    others = sorted(part for part in parameters if not part.startswith("duplex="))
    if "duplex=half" in parameters:
        hollow, style["linestyle"] = True, "--" if style["linestyle"] in ("-", ":") else ":"
    elif others:
        hollow = False
        style |= {
            "fillstyle": _HALVES[_digest(",".join(others)) % len(_HALVES)],
            "markerfacecoloralt": "white",
        }
    return style | ({"markerfacecolor": "white"} if hollow else {})


@contextmanager
def sized(column: bool) -> Iterator[None]:
    """With `column`, fonts and lines for a figure `COLUMN_IN` wide. Make and save the figure inside it."""
    import matplotlib

    small = {f"{part}size": 8 for part in ("font.", "axes.title", "axes.label", "figure.title")}
    smaller = dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7)
    settings: Any = small | smaller | {"lines.linewidth": 1.1, "lines.markersize": 4, "axes.linewidth": 0.6}
    with matplotlib.rc_context(settings if column else {}):
        yield


def one_line(text: str, most: int) -> str:
    """A user's text without control characters, cut to `most` characters."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    return text if len(text) <= most else text[: most - 1] + "…"


def literal(text: str, most: int = 80) -> str:
    """A user's text as a label that Matplotlib shows as it is: not as mathtext, nor hidden from a legend."""
    return re.sub("^_", "\u200b_", one_line(text, most).replace("$", r"\$"))


def new_figure(width_in: float, height_in: float) -> "Figure":
    """A figure that needs no display and that pyplot does not keep alive."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure((width_in, height_in), dpi=100, layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    return figure


@contextmanager
def any_script() -> Iterator[None]:
    """Draw without a warning for each letter of a name that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def check_ending(path: StrPath) -> str:
    """The ending of a figure's file. Call it before long work, so that a wrong one is found early."""
    ending = Path(path).suffix.lower()
    if ending not in _UNDATED:
        raise InputError(f"{path}: a figure's file must end in {', '.join(_UNDATED)}")
    return ending


def save_figure(figure: "Figure", path: StrPath) -> None:
    """Write PNG, PDF or SVG, by the ending. The same figure gives the same bytes."""
    import matplotlib

    ending = check_ending(path)
    # Publishers refuse the Type 3 fonts that are Matplotlib's default.
    settings = matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "fdenv"})
    with settings, any_script(), replacing(path) as scratch:
        figure.savefig(
            scratch, dpi=150 if figure.get_figwidth() > COLUMN_IN else 300, metadata=_UNDATED[ending]
        )
