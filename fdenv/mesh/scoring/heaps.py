"""The checker's queues are skew heaps of segments, each some bits of one transfer at one place.

A heap is given by its root's place in the pool of segments. The simulator keeps sorted lists instead, so the
two cannot share a fault.
"""

from fdenv.core.compiled import internal
from fdenv.core.records import Table

NONE = -1


class Segment:
    rank: int  # its transfer's, in the order of service
    place: int
    next_place: int  # from when it is sent until the step ends
    bits: float  # 0 while it is not in use
    left: int
    right: int


@internal
def merged(pool: Table[Segment], a: int, b: int) -> int:
    """One heap from two, in amortised logarithmic time."""
    root = last = NONE
    while a != NONE or b != NONE:
        if a == NONE or (b != NONE and pool[b].rank < pool[a].rank):
            a, b = b, a
        if last == NONE:
            root = a
        else:
            pool[last].left = a
        if b == NONE:
            break
        last, a = a, pool[a].right
        pool[last].right = pool[last].left
    return root


@internal
def without_root(pool: Table[Segment], root: int) -> int:
    rest = merged(pool, pool[root].left, pool[root].right)
    pool[root].left = pool[root].right = NONE
    return rest
