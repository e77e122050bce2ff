"""A scheduler as a plain function, compared with the paper's on a frozen suite.

python examples/heuristic.py
fdenv evaluate --suite paper-90-v1 --policy examples/heuristic.py:finish_soon --baselines
"""

import fdenv
from fdenv.benchmark import compare, evaluate, load_suite
from fdenv_agents import load_policies


def finish_soon(view: fdenv.FrameView, margin: float = 0.05) -> bool:
    """Admit the offered flow if it can still complete, and flows then complete at a higher rate."""
    flows = [*view.on_air, view.offered]
    bits_per_slot = 1e3 * view.instance.frame.slot_us  # at 1 Gbps
    bits_left = view.bits_left[flows]
    now = view.rates_gbps[flows] * bits_per_slot / bits_left  # completions per slot
    then = view.rates_with()[flows] * bits_per_slot / bits_left
    return then[-1] * view.slots_left >= 1 and then.sum() > now.sum() * (1 + margin)


if __name__ == "__main__":
    suite = load_suite("paper-30-v1")
    policies = load_policies(["proposed-fd", "proposed-hd"], suite) | {"finish-soon": finish_soon}
    print(compare(evaluate(policies, suite)))
