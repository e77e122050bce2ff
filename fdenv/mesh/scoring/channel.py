"""The checker's channel: the SINR of each link on air, under the mesh's fades."""

import numpy as np

from fdenv.core.arrays import Floats, Numbers
from fdenv.mesh.gains import Gains
from fdenv.mesh.scoring.rules import Air
from fdenv.mesh.types import Mesh

_MOST_TABLED_LINKS = 700  # whose pairs are worked out once, and not in every step


class Channel:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.gains, count = mesh, Gains(mesh.arrays), len(mesh.stations)
        self.link = np.full((count, count), -1, np.int64)
        """(senders, receivers): the directed link, or −1."""
        self.link[mesh.tx, mesh.rx] = np.arange(len(mesh.tx))
        links = np.arange(len(mesh.tx))
        is_small = len(links) <= _MOST_TABLED_LINKS
        self._table = self.gains.interference(links, links[:, None]).ravel() if is_small else None
        """(victims × interferers,)."""
        fades = mesh.arrays.fades[mesh.arrays.fades["first_step"] < mesh.steps]
        self._ever_fades = np.zeros((count, count), np.bool_)
        self._ever_fades[fades["a"], fades["b"]] = self._ever_fades[fades["b"], fades["a"]] = True
        edges = fades["first_step"], fades["last_step"].clip(max=mesh.steps - 1) + 1
        changes = np.concatenate([[-1], *(self._key(fades["a"], fades["b"], step) for step in edges)])
        order = np.argsort(changes, kind="stable")
        self._changes = changes[order]
        loss_db = np.concatenate([[0], fades["loss_db"], -fades["loss_db"]])[order].cumsum()
        self._gain = 10 ** (-loss_db / 10)  # from each change on

    def _key(self, a: Numbers, b: Numbers, step: Numbers) -> Numbers:
        pair = np.minimum(a, b).astype(np.int64) * len(self.mesh.stations) + np.maximum(a, b)
        return pair * (self.mesh.steps + 1) + step

    def _faded(self, levels: Floats, a: Numbers, b: Numbers, step: Numbers) -> Floats:
        """`levels`, which are between these stations in these steps. It is written to."""
        some = np.flatnonzero(self._ever_fades[a, b])
        keys = self._key(a[some], b[some], step[some])
        levels[some] *= self._gain[self._changes.searchsorted(keys, "right") - 1]
        return levels

    def sinr(self, air: Air) -> Floats:
        step, link, backoff_db = air
        tx, rx, power = self.mesh.tx[link], self.mesh.rx[link], 10 ** (-backoff_db / 10)
        if self.mesh.shared_power:
            _, sender, sharing = np.unique(
                step * len(self.link) + tx, return_inverse=True, return_counts=True
            )
            power = power / sharing[sender]
        first = step.searchsorted(step)
        together = step.searchsorted(step, "right") - first
        victim = np.repeat(np.arange(len(step)), together)
        interferer = np.arange(len(victim)) - (together.cumsum() - together - first)[victim]
        if self._table is None:
            heard = self.gains.interference(link[interferer], link[victim])
        else:
            heard = self._table[np.repeat(link * len(self.gains.snr), together) + link[interferer]]
        heard *= power[interferer]
        if len(self._changes) > 1:
            heard = self._faded(heard, tx[interferer], rx[victim], step[victim])
        return self._faded(power * self.gains.snr[link], tx, rx, step) / (1 + np.bincount(victim, heard))
