"""Routing by loops gives the flows that a programme gives."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from support.cases import random_case

from mkt.market.clearing import auction
from mkt.market.clearing.sessions import IN_TURN, TOGETHER, Clearing
from mkt.market.lines import Lines, islands
from mkt.market.shortcuts import cuts, routing
from mkt.studies.systems import scenarios_of, system_of


@pytest.mark.parametrize("seed", range(60))
def test_meshes_with_parallel_full_unlimited_and_booked_lines(seed):
    draw = np.random.default_rng(seed)
    nodes = draw.integers(3, 9)
    count = nodes + draw.integers(0, 3)
    start = draw.integers(0, nodes, count)
    end = (start + draw.integers(1, nodes, count)) % nodes
    capacity = draw.choice([0.0, 3.0, 7.3, 20.0, np.inf], (5, 2, count))
    lines = Lines(start, end, np.zeros(count), draw.choice([0.0, 0.0, 2.5, -4.0], count), capacity[0])
    flow, weight = draw.normal(0, 8, (5, count)).clip(-capacity[:, 1], capacity[:, 0]), 1 + draw.random(count) / 10
    found, one = routing.shortest(lines, nodes, flow, capacity, weight), np.eye(count)
    imports = np.eye(nodes)[end].T - np.eye(nodes)[start].T
    for ours, given, (forward, backward) in zip(found, flow, capacity, strict=True):
        best = linprog(
            np.append(0 * weight, weight),
            np.block([[one, -one], [-one, -one]]),
            np.append(lines.scheduled, -lines.scheduled),
            np.hstack([imports, 0 * imports]),
            imports @ given,
            [*zip(-backward, forward, strict=True), *[(0, None)] * count],
        )
        np.testing.assert_allclose(ours, best.x[:count], atol=1e-8)


@pytest.mark.parametrize("sessions", [IN_TURN, TOGETHER])
@pytest.mark.parametrize("seed", range(20))
def test_an_auction_falls_back_on_its_programme(monkeypatch, dataset, seed, sessions):
    case = dataset(random_case(seed, nodes=4, dc=False, scheduled=seed % 2 == 0))
    system, scenarios = system_of(case), scenarios_of(case)

    def flows():
        return system.matrices.by_stage(Clearing(system, sessions, scenarios).clear(system.at_cost).schedule, "flow")

    quick = flows()
    monkeypatch.setattr(auction, "shortest", lambda *_: None)
    np.testing.assert_allclose(quick, flows(), atol=1e-8)


@pytest.mark.parametrize("count", [8, 13])
def test_too_many_loops_or_lines_are_left_to_the_programme(count):
    lines = Lines(np.zeros(count, int), np.ones(count, int), np.zeros(count), np.zeros(count), np.ones((2, count)))
    assert routing.shortest(lines, 2, np.ones((1, count)), lines.capacity[None], np.ones(count)) is None


@pytest.mark.parametrize("seed", range(20))
def test_islands_are_numbered_as_scipy_numbers_them(seed):
    start, end = np.random.default_rng(seed).integers(0, 40, (2, 3 * seed))
    links = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(40, 40))
    assert islands(40, start, end).tolist() == connected_components(links, directed=False)[1].tolist()


@pytest.mark.parametrize("seed", range(40))
def test_the_exports_and_one_flow_for_each_loop_give_all_flows(seed):
    """The lines may be parallel, and leave islands."""
    draw = np.random.default_rng(seed)
    nodes, count = draw.integers(2, 8), draw.integers(1, 11)
    start = draw.integers(0, nodes, count)
    end, flow = (start + draw.integers(1, nodes, count)) % nodes, draw.normal(0, 8, (3, count))
    leaving = np.eye(nodes)[start] - np.eye(nodes)[end]
    forest = cuts.forest_of(nodes, tuple(start.tolist()), tuple(end.tolist()))
    assert len(forest.closing) == count - np.linalg.matrix_rank(leaving)
    found = flow @ leaving @ forest.of_exports + flow[:, forest.closing] @ forest.of_given
    np.testing.assert_allclose(found, flow, atol=1e-12)
