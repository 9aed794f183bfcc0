"""DC power flow by one sparse factorisation: the flows of an injection, and a line's distribution factors on demand."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mkt.arrays import Floats, Ints
from mkt.errors import InputError
from mkt.market.network import islands


class PowerFlow:
    """Each island's last node is its reference. That matters to the factors, not to a balanced trade's flows."""

    def __init__(self, nodes: int, start: Ints, end: Ints, susceptance: Floats) -> None:
        self.island, lines = islands(nodes, start, end), np.arange(len(start))
        references = nodes - 1 - np.unique(self.island[::-1], return_index=True)[1]
        self._free = np.setdiff1d(np.arange(nodes), references)
        entries = np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), np.concatenate([start, end]))
        incidence = sparse.csc_array(entries, shape=(len(lines), nodes))[:, self._free]
        self._branches = sparse.csr_array(sparse.diags_array(susceptance) @ incidence)
        try:
            self._factors = splu(sparse.csc_array(incidence.T @ self._branches)) if len(lines) else None
        except RuntimeError:
            raise InputError(
                "The lines' susceptances cancel out, so the flows are undefined. Check the negative ones."
            ) from None

    def flows(self, injection: Floats) -> Floats:
        return np.asarray(self._branches @ self._factors.solve(injection[self._free])) if self._factors else np.zeros(0)

    def factors(self, lines: Ints) -> Floats:
        """Line × node: the flow of one MW sent from each node to its island's reference."""
        rows = np.zeros((len(lines), len(self.island)))
        if self._factors and len(lines):
            rows[:, self._free] = self._factors.solve(self._branches[lines].toarray().T).T
        return rows
