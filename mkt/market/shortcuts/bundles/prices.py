"""The prices of a two-stage schedule with many scenarios, from programmes that do not grow with their number.

Scenarios that meet the same limits have the same convex set of intraday duals, and the day-ahead market sees only their
expectation, which lies in that set too. So for one scenario's ranges, all the others count as one for each bundle.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from mkt.arrays import Floats, Ints, Sparse
from mkt.errors import InfeasibleError
from mkt.market.clearing.prices import EITHER_SIMPLEX, MappedPrices
from mkt.market.shortcuts.bundles.recourse import totals
from mkt.solver.lp import ZERO_DUAL, Solver
from mkt.solver.program import Program, joined

MOST_DUALS = 4_000  # of one scenario, whose equations are solved as a dense matrix
ZERO_COEFFICIENT = 1e-11  # a coefficient that elimination leaves in place of zero
SPAN = 100.0  # probabilities within this factor share a programme


@dataclass(frozen=True)
class DualSet:
    """A set of duals, as origin + basis × the points of `face`. Few are left once the equations are solved."""

    origin: Floats
    basis: Sparse
    face: Program


def _solutions(matrix: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Those of matrix × z = values, as origin + basis × the entries of z that stay free."""
    size = matrix.shape[1]
    if not matrix.size:
        return np.zeros(size), np.eye(size)
    turned, triangle, order = linalg.qr_multiply(matrix, values, pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > 100 * ZERO_COEFFICIENT).sum())
    solved = np.zeros((size, 1 + size - rank))
    solved[order[:rank]] = linalg.solve_triangular(
        triangle[:rank, :rank], np.column_stack([turned[:rank], -triangle[:rank, rank:]])
    )
    solved[order[rank:], 1:] = np.eye(size - rank)
    return solved[:, 0], _cleaned(solved[:, 1:])


def _cleaned(matrix: Floats) -> Floats:
    return np.where(np.abs(matrix) > ZERO_COEFFICIENT, matrix, 0.0)


def reduced(faces: list[Program]) -> list[DualSet]:
    """Faces with one matrix. The equations that all have, which are most of a network's, are solved once."""
    matrix = sparse.vstack([sparse.eye_array(len(faces[0].cost)), faces[0].matrix], format="csr")
    lower = np.array([np.append(face.lower, face.row_lower) for face in faces])
    upper = np.array([np.append(face.upper, face.row_upper) for face in faces])
    common = np.flatnonzero(((lower == upper) & (lower == lower[0])).all(axis=0))
    start, span = _solutions(matrix[common].toarray(), lower[0, common])
    spanned, found = _cleaned(matrix @ span), []
    for least, most in zip(lower - matrix @ start, upper - matrix @ start, strict=True):
        own = (least == most) & spanned.any(axis=1)
        origin, basis = _solutions(spanned[own], least[own])
        rows, used = _cleaned(spanned @ basis), spanned @ origin
        moving = rows.any(axis=1) & (least < most)
        if np.maximum(least - used, used - most)[~moving].max(initial=0.0) > ZERO_DUAL:
            raise InfeasibleError("No prices support a scenario's schedule.")
        kept, free = moving & (np.isfinite(least) | np.isfinite(most)), np.full(basis.shape[1], np.inf)
        face = _distinct(rows[kept], (least - used)[kept], (most - used)[kept], free)
        found.append(DualSet(start + span @ origin, sparse.csr_array(_cleaned(span @ basis)), face))
    return found


def _distinct(rows: Floats, least: Floats, most: Floats, free: Floats) -> Program:
    """Without the rows that are mere bounds, or that the bounds imply, as most of the caps and floors are."""
    face = Program(sparse.csr_array(rows), np.zeros(len(free)), -free, free, least, most).tightened()
    entries = sparse.coo_array(face.matrix)
    ends = np.sort(entries.data * np.stack([face.lower, face.upper])[:, entries.col], axis=0)
    lowest, highest = (np.bincount(entries.row, end, len(face.row_lower)) for end in ends)
    return face.part(np.flatnonzero((lowest < face.row_lower) | (highest > face.row_upper)), np.arange(len(free)))


@dataclass(frozen=True)
class Bundles:
    """`ahead` is the day-ahead duals' face, whose rows also get `coupling` × the expected intraday duals."""

    ahead: Program
    coupling: Sparse
    duals: list[DualSet]
    bundle: Ints
    chance: Floats
    price_rows: tuple[Ints, Ints]  # within the day-ahead duals, and within a scenario's
    tolerance: float

    def choose(self, rule: str, favour: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """As `SupportingPrices.choose`, for the day-ahead prices and then each scenario's."""
        count, nodes = len(self.bundle), len(self.price_rows[0])
        whole = self._face(np.arange(len(self.duals)), totals(self.bundle, self.chance))
        ahead = MappedPrices(_solver(whole), np.zeros(nodes), self._ahead_prices(whole), self.tolerance)
        low, high = np.zeros((2, 1 + count, nodes))
        deciding = np.zeros(low.shape, dtype=bool)
        low[0], high[0], deciding[0] = ahead.ranges()
        for number in range(len(self.duals)):
            members = np.flatnonzero(self.bundle == number)
            chances, which = np.unique(self.chance[members], return_inverse=True)
            for table, found in zip((low, high, deciding), self._ranges(whole, number, chances), strict=True):
                table[1 + members] = found[which]
        if (high - low).max() <= self.tolerance:
            return low, low, low
        price = self._all(low, high).among(low.reshape(1, -1), high.reshape(1, -1), deciding.ravel(), rule, favour)
        return price.reshape(low.shape), low, high

    @cached_property
    def _links(self) -> list[Sparse]:
        """How each bundle's free duals enter the day-ahead rows."""
        return [sparse.csc_array(_cleaned((self.coupling @ duals.basis).toarray())) for duals in self.duals]

    def _face(self, kinds: Ints, weights: Floats) -> Program:
        """The day-ahead duals, then a block for each of some bundles' sets, with the probability that it stands for."""
        face = joined([self.ahead, *(self.duals[kind].face for kind in kinds)])
        blocks = [weight * self._links[kind] for kind, weight in zip(kinds, weights, strict=True)]
        links = sparse.hstack([sparse.csc_array(self.ahead.matrix.shape), *blocks], format="csc")
        links.resize(face.matrix.shape)
        used = np.zeros(len(face.row_lower))
        used[: self.coupling.shape[0]] = self.coupling @ (weights @ [self.duals[kind].origin for kind in kinds])
        return replace(
            face, matrix=face.matrix + links, row_lower=face.row_lower - used, row_upper=face.row_upper - used
        )

    def _ahead_prices(self, face: Program) -> Sparse:
        return sparse.eye_array(len(self.ahead.cost), len(face.cost), format="csr")[self.price_rows[0]]

    def _ranges(self, whole: Program, number: int, chances: Floats) -> list[Floats]:
        """For a scenario of one bundle with each of some rising probabilities: as `MappedPrices.ranges`.

        The likelier a scenario, the narrower its ranges. So between two that have the same, all have.
        """
        duals, rows = self.duals[number], self.price_rows[1]
        if not duals.basis[rows].nnz:
            fixed = np.tile(duals.origin[rows], (len(chances), 1))
            return [fixed, fixed, np.zeros(fixed.shape)]
        solvers: dict[float, Solver] = {}

        def at(position: int) -> Floats:
            chance = chances[position]
            unit = SPAN ** np.floor(np.log(chance) / np.log(SPAN)) if chance else 0.0
            if unit not in solvers:
                solvers[unit] = _solver(self._with_one_apart(whole, number, unit))
            with solvers[unit].restoring():
                return np.array(self._apart(solvers[unit], number, chance, chance / unit if chance else 1.0).ranges())

        found = {position: at(position) for position in sorted({0, len(chances) - 1})}
        stretches = [(0, len(chances) - 1)]
        while stretches:
            first, last = stretches.pop()
            if np.abs(found[first][:2] - found[last][:2]).max() <= self.tolerance:
                found |= dict.fromkeys(range(first + 1, last), found[first])
            elif last - first > 1:
                middle = (first + last) // 2
                found[middle] = at(middle)
                stretches += [(first, middle), (middle, last)]
        return list(np.stack([found[position] for position in range(len(chances))], axis=1))

    def _with_one_apart(self, whole: Program, number: int, weight: float) -> Program:
        duals = self.duals[number]
        links = weight * self._links[number]
        links.resize((len(whole.row_lower), links.shape[1]))
        matrix = sparse.block_array([[whole.matrix, links], [None, duals.face.matrix]], format="csc")
        return replace(joined([whole, duals.face]), matrix=matrix)

    def _apart(self, solver: Solver, number: int, chance: float, scale: float) -> MappedPrices:
        """The last block takes over some of its bundle's probability. Scaling both sets keeps the matrix as it is."""
        duals, rows, total = self.duals[number], self.price_rows[1], self.chance[self.bundle == number].sum()
        scales = np.ones(len(self.duals) + 2)
        scales[[1 + number, -1]] = 1 - chance / total if chance else 1.0, scale
        faces = [self.ahead, *(other.face for other in self.duals), duals.face]
        by_row, by_column = (np.repeat(scales, sizes) for sizes in np.transpose([face.matrix.shape for face in faces]))
        solver.set_bounds(*_scaled(solver.bounds, by_column))
        solver.set_row_bounds(*_scaled(solver.row_bounds, by_row))
        before = sparse.csr_array((len(rows), len(by_column) - duals.basis.shape[1]))
        mapping = sparse.hstack([before, duals.basis[rows] / scale], format="csr")
        return MappedPrices(solver, duals.origin[rows], mapping, self.tolerance)

    def _all(self, low: Floats, high: Floats) -> MappedPrices:
        """All the prices together. Only scenarios whose prices can move need a block of their own."""
        moving, rows = high - low > self.tolerance, self.price_rows[1]
        apart = np.asarray(moving[1:].any(axis=1))
        rest = np.unique(self.bundle[~apart])
        kinds = np.append(self.bundle[apart], rest)
        face = self._face(kinds, np.append(self.chance[apart], totals(self.bundle, self.chance * ~apart)[rest]))
        origin = np.vstack([0 * low[0], *(self.duals[kind].origin[rows] for kind in self.bundle)])
        bases = [duals.basis[rows] for duals in self.duals]
        blocks = [bases[kind] if own else bases[kind][:, :0] for kind, own in zip(self.bundle, apart, strict=True)]
        mapping = sparse.block_diag([self._ahead_prices(self.ahead), *blocks], format="csr")
        mapping.resize((low.size, len(face.cost)))
        mapping = sparse.diags_array(moving.ravel() * 1.0) @ mapping
        return MappedPrices(_solver(face), np.where(moving, origin, low).ravel(), mapping, self.tolerance)


def _scaled(bounds: tuple[Floats, Floats], scales: Floats) -> list[Floats]:
    return [np.multiply(ends, scales, out=ends.copy(), where=np.isfinite(ends)) for ends in bounds]


def _solver(face: Program) -> Solver:
    """Probabilities make small coefficients, which HiGHS would drop."""
    return Solver(face, simplex_strategy=EITHER_SIMPLEX, small_matrix_value=1e-12)
