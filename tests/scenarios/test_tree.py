"""The generators of a gates case's branches."""

import runpy

import numpy as np
import pytest
from scipy.stats import norm
from support.paths import ROOT

from mkt.api import preview
from mkt.case.load import load_case
from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.scenarios.tree import Tree, wind_factors
from mkt.studies.options import Options
from mkt.studies.papers.gates.play import GateSequence

DATA = ROOT / "data"
ORDERS = [{"side": "sell", "price": 7.003 * n, "quantity": 0.03 + 1.7 * abs(n)} for n in range(-50, 150)]


@pytest.fixture
def tree(placed):
    def build(books=None, wind=None, regulation=None, seed=0):
        gates = {
            "producer": {"node": "A", "capacity": 100, "sold": 50},
            "auctions": {"G": {"wind": wind, "books": books or {"orders": []}}},
            "delivery": {"day_ahead_price": 20, "regulation": regulation or {"short": 24, "long": 17}},
        }
        file = load_case(placed({"study": "gates", "seed": seed, "nodes": ["A"], "gates": gates}))
        return Tree(file, file.case.gates, Dialect())

    return build


def test_wind_errors_have_the_stated_mean_size():
    errors = wind_factors(0.12, 400_000, np.random.default_rng(0)) - 1
    assert np.abs(errors).mean() == pytest.approx(0.12, rel=0.005)
    assert errors.std() == pytest.approx(0.12 / 0.7978845608, rel=0.005)
    assert errors.mean() == pytest.approx(0, abs=1e-9)
    assert wind_factors(2, 100, np.random.default_rng(0)).min() == 0


@pytest.mark.parametrize(
    ("centres", "edges"),  # of the standard normal: Max, "Quantizing for minimum distortion"
    [([0], []), ([-0.7979, 0.7979], [0]), ([-1.224, 0, 1.224], [-0.612, 0.612])],
)
def test_k_means_finds_the_best_quantiser_of_the_normal(tree, centres, edges):
    wind = tree(wind={"error": 0.1, "branches": len(centres)}).gates["G"].wind
    assert (wind.values - 1) / (0.1 / 0.7979) == pytest.approx(centres, abs=0.06)
    assert wind.probability == pytest.approx(np.diff(norm.cdf([-np.inf, *edges, np.inf])), abs=0.02)
    assert wind.probability @ wind.values == pytest.approx(1)


def test_no_error_gives_one_branch(tree):
    wind = tree(wind={"error": 0, "branches": 3}).gates["G"].wind
    assert (wind.values.tolist(), wind.probability.tolist()) == ([1], [1])


def test_each_stages_wind_builds_on_the_last_up_to_capacity():
    factors = {"auctions.ID1": [2], "auctions.ID2": [0.5, 2], "delivery": [0.5, 1.1]}
    sequence = GateSequence(
        load_case("norway", [f"gates.{key}.wind={{factors: {v}}}" for key, v in factors.items()]), Options()
    )
    winds = {
        wind
        for path in sequence.play(None)
        for wind in sequence.search.forecasts(sequence.search.delivery, path.state.forecast)
    }
    assert sorted(winds) == pytest.approx([57.5, 126.5, 144, 288])


@pytest.mark.parametrize("branches", [2, 5])
def test_each_copy_of_a_book_stays_in_its_band(tree, branches):
    gate = tree({"orders": ORDERS, "branches": branches}).gates["G"]
    assert gate.probability == pytest.approx([1 / branches] * branches)
    for column, spread, unit in (("price", 0.025, 0.01), ("quantity", 0.25, 0.1)):
        given, edges = np.array([one[column] for one in ORDERS]), np.linspace(-spread, spread, branches + 1)
        for book, low, high in zip(gate.books, edges, edges[1:], strict=False):
            change, size = book[column].to_numpy() - given, np.abs(given)
            assert (np.abs(change) <= spread * size + 1e-9).all()
            assert ((low * size - unit <= change) & (change <= high * size + unit)).all()
            assert change.sum() / size.sum() == pytest.approx((low + high) / 2, abs=(high - low) / 10)


@pytest.mark.parametrize("drawn", [{}, {"branches": 2, "price_spread": 0, "quantity_spread": 0}])
def test_a_share_scales_the_quantities_and_nothing_else(tree, drawn):
    book = tree({"orders": ORDERS, "share": 0.3, **drawn}).gates["G"].books[-1]
    assert book["quantity"].tolist() == pytest.approx([0.3 * one["quantity"] for one in ORDERS])
    assert book["price"].tolist() == pytest.approx([one["price"] for one in ORDERS])


def test_the_seed_fixes_the_draws(tree):
    def drawn(seed):
        gate = tree({"orders": ORDERS, "branches": 2}, {"error": 0.1}, seed=seed).gates["G"]
        return gate.wind.values.tolist(), gate.books[0]["price"].tolist()

    assert drawn(1) == drawn(1)
    assert all(one != other for one, other in zip(drawn(1), drawn(2), strict=True))


def test_table_8(tree):
    found = tree().regulation
    assert found.values.tolist() == [20, 24, 17]
    assert found.probability == pytest.approx([22.0 / 97.9, 39.7 / 97.9, 36.2 / 97.9])


def test_past_prices_are_clustered_in_each_direction(tree, tmp_path):
    rows = "30,30 40,40 30,31 50,53 10,20 10,22 40,35 40,"
    (tmp_path / "past.csv").write_text("day_ahead_price,balancing_price\n" + "\n".join(rows.split()))
    found = tree(regulation={"prices": "past.csv", "branches": 2})
    assert found.regulation.values == pytest.approx([20, 22, 31, 15])
    assert found.regulation.probability == pytest.approx(np.array([2, 2, 2, 1]) / 7)
    assert "skipped 1 row" in found.notes[0]


def test_a_period_is_chosen_by_its_label_or_its_place_in_time(tree, tmp_path):
    (tmp_path / "day.csv").write_text(
        "period,side,price,quantity\n2021-03-20 09:00,buy,9,1\n2021-03-20 08:00,buy,8,1\n"
    )
    for period, price in (("2021-03-20T09:00", 9), (1, 8), (2, 9)):
        assert tree({"orders": "day.csv", "period": period}).gates["G"].books[0]["price"].tolist() == [price]
    with pytest.raises(InputError, match="has 2 periods"):
        tree({"orders": "day.csv"})


def test_the_preview_shows_table_11s_tree():
    result = preview("norway")
    branches = result["tree"].groupby(["stage", "kind"], sort=False)["probability"]
    assert "48 scenarios" in result.title
    assert branches.size().tolist() == [1, 2, 2, 2, 2, 3]
    assert branches.sum().tolist() == pytest.approx([1] * 6)


@pytest.mark.parametrize(("name", "level", "seed"), [("low", 20, 0), ("high", 50, 1)])
def test_the_shipped_books_come_from_their_generator(tmp_path, name, level, seed):
    runpy.run_path(str(DATA / "make_norway_books.py"))["write_book"](tmp_path / "book.csv", level, seed)
    assert (tmp_path / "book.csv").read_text() == (DATA / f"norway-{name}.csv").read_text()
