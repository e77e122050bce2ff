"""The feature sets by name. A released set never changes."""

from collections.abc import Callable
from typing import NamedTuple

from fdenv.mesh.features import hops_v1, hops_v2, users_v1
from fdenv.mesh.features.scratch import Booking, Outlook


class FeatureSet(NamedTuple):
    names: tuple[str, ...]
    scratch: tuple[type, ...]
    survey: Callable[..., None]
    """survey(known, scratch, env) works out all that the features are read from."""
    describe: Callable[..., None]
    """describe(known, scratch, env, first, count, by_route, out) then writes those of `count` rows.

    `out` is a flat table. The rows stand in their order, or `by_route` at their routes' numbers among zeros.
    """


FEATURE_SETS = {
    "hops-v1": FeatureSet(hops_v1.NAMES, (Outlook,), hops_v1.survey, hops_v1.describe),
    "hops-v2": FeatureSet(hops_v2.NAMES, (Outlook, Booking), hops_v2.survey, hops_v2.describe),
    "users-v1": FeatureSet(users_v1.NAMES, (Outlook,), users_v1.survey, users_v1.describe),
}


def feature_set(name: str | None) -> FeatureSet:
    return FEATURE_SETS[name or "hops-v1"]
