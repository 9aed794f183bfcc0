"""The gates study against hand calculations, and on real books."""

import numpy as np
import pytest
from support.gates import order, random_tree, rows, simple
from support.paths import REAL_DATA

import mkt
from mkt.errors import InputError

OMIE = REAL_DATA / "omie/OfferAndDemandCurve_1_20090102.TXT"


def test_offers_do_not_depend_on_later_branches(solved):
    """The wind will be 10 or 30 MW. Knowing which, the farm would sell 0 or 20 more at 18, and expect 180.

    Not knowing, each MW brings 18 and costs 20 or 15, so it sells 20: 360 − 20 × 20 / 2 = 160.
    """
    case = simple([order("buy", 18, 100)])
    case["gates"]["delivery"] = {
        "wind": {"factors": [0.5, 1.5]},
        "day_ahead_price": 18,
        "regulation": [{"price": 22}, {"price": 12}],
    }
    result = solved(case, designs="strategic")
    assert result.summary["strategic"]["profit"] == pytest.approx(160)
    assert rows(result, "dispatch", stage="G1", unit="producer")["quantity"].tolist() == [20] * 4


def test_there_is_one_offer_for_each_history_and_it_explains_every_later_scenario(solved):
    result = solved(random_tree(1, 2), designs="strategic")
    offers, sales = result["offers"], rows(result, "dispatch", unit="producer")
    later = [f"G1 book {book}, G2 wind {wind}" for book in (1, 2) for wind in (1, 2)]
    assert offers["history"].tolist() == ["base", *later]
    for stage in ("G1", "G2"):
        at_gate = sales[sales["stage"] == stage]
        so_far = at_gate["scenario"].str.extract(rf"(.*{stage} book \d)")[0]
        assert (at_gate.groupby(so_far)["quantity"].nunique() == 1).all()
    for offer in offers.itertuples():
        sold = sales[
            (sales["stage"] == offer.stage) & sales["scenario"].str.startswith(offer.history.replace("base", ""))
        ]
        assert (sold["quantity"] * (1 if offer.side == "sell" else -1)).between(0, offer.quantity).all()


def test_table_20_clears_at_any_price_from_51_to_65(solved):
    sells = [order("sell", *pair) for pair in ((32, 62), (32, 78), (65, 122))]
    buys = [order("buy", *pair) for pair in ((118, 119), (69, 117), (51, 106))]
    result = solved(simple(sells + buys, forecast=106, settled=47))
    prices = rows(result, "prices", stage="G1").set_index("design")[["price_low", "price", "price_high"]]
    assert prices.loc["competitive"].tolist() == [51, 58, 65]
    assert prices.loc["strategic", "price"] == 65
    assert result.summary.loc["profit"].tolist() == pytest.approx([96 * 47, 96 * 58, 96 * 65])
    assert result.summary["competitive"]["no_marginal_order"] == 1


def test_metrics_by_hand(solved):
    """Alone, 6 MW trade at 30. The farm's 10 MW fill the first bid and 6 MW of the second, so the price falls to 20."""
    result = solved(simple([order("sell", 5, 6), order("buy", 30, 10), order("buy", 20, 10)]))
    expected = {
        "profit": 200,
        "gain": 100,
        "arbitrage_gain": 10 * (30 - 10),
        "price_effect": 10 * (20 - 30),
        "welfare": 10 * 30 + 6 * 20 - 6 * 5,
        "volume": 16,
        "largest_price_shift": 10,
        "no_marginal_order": 0,
    }
    assert result.summary["competitive"][list(expected)].to_dict() == pytest.approx(expected)
    assert result.summary["absent"]["welfare"] == pytest.approx(6 * (30 - 5) + 10 * 10)
    assert result.summary["strategic"]["profit"] == pytest.approx(14 * 20 - 4 * 10)
    markets = rows(result, "markets", design="strategic")[["sold", "bought", "profit", "price"]]
    assert markets.to_numpy().tolist() == [[14, 0, 280, 20], [0, 4, -40, 10]]


def test_a_competitive_farm_buys_at_the_highest_bid_and_carries_the_rest_forward(solved):
    first = [order("buy", 25, 1), order("sell", 20, 3), order("sell", 40, 50)]
    result = solved(simple(first, [order("buy", 35, 1), order("sell", 30, 50)], forecast=2), designs="competitive")
    assert result["offers"][["side", "price", "quantity"]].to_numpy().tolist() == [["buy", 25, 8], ["buy", 35, 5]]
    assert result.summary["competitive"]["profit"] == pytest.approx(-3 * 25 - 5 * 30)


def test_a_gate_has_only_the_capacity_that_earlier_markets_left(solved):
    line = {"from": "A", "to": "B", "capacity": 10, "scheduled": 3}
    first = [order("sell", 1, 5), order("buy", 9, 5, "B")]
    result = solved(simple(first, [order("buy", 50, 20, "B")], nodes=["A", "B"], lines={"AB": line}))
    assert rows(result, "flows", design="absent")["flow"].tolist() == [8, 8]
    # Buying the first gate's 5 MW at 9 keeps the line free, and then 7 MW sell at 50 instead of 2.
    assert result.summary["strategic"]["profit"] == pytest.approx(-5 * 9 + 7 * 50 + 8 * 10)


@pytest.mark.parametrize(
    ("settlement", "forecast", "profit"), [("two-price", 20, 150), ("two-price", 0, -250), ("one-price", 20, 200)]
)
def test_empty_books_leave_all_to_the_settlement(solved, settlement, forecast, profit):
    case = simple([], [], [], forecast=forecast)
    case["gates"]["auctions"]["G2"]["books"] = {"orders": [], "branches": 2}
    case["gates"]["fresh_draws"] = 2
    case["gates"]["delivery"] = {
        "settlement": settlement,
        "day_ahead_price": 20,
        "regulation": [{"price": 30}, {"price": 10}],
    }
    summary = solved(case).summary
    assert summary.loc["profit"].tolist() == pytest.approx([profit] * 3)
    assert summary.loc["volume"].tolist() == [0] * 3


def test_a_book_that_never_crosses_clears_at_zero_volume(solved):
    result = solved(simple([order("buy", 8, 5), order("sell", 12, 5)]))
    assert result.summary.loc["volume"].tolist() == [0, 5, 0]
    assert rows(result, "prices", design="absent", stage="G1")[["price_low", "price_high"]].to_numpy().tolist() == [
        [8, 12]
    ]
    assert [note.split(":")[0] for note in result.notes if "price_rule" in note] == ["competitive"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gates.auctions.ID1.books.orders": [order("buy", 20, 1, "SE1")]}, "no node 'SE1'"),
        ({"gates.auctions.ID1.books.orders": [order("buy", 20, -1, "NO1")]}, "quantity"),
        ({"gates.auctions.ID1.books.orders": [order("buy", 9000, 1, "NO1")]}, "outside the market's prices"),
        ({"gates.producer.sold": 300}, "above the capacity"),
        ({"lines.l2.scheduled": 501}, "scheduled"),
        ({"gates.auctions.ID1.books.branches": 500}, "12,000 scenarios"),
        ({"gates.delivery.wind.branches": 101}, "limit of 100"),
        ({"gates.auctions.ID2.books.branches": 60}, "searches"),
        (
            {
                "gates.auctions.ID2.wind.branches": 20,
                "gates.auctions.ID1.books.branches": 40,
                "gates.delivery.wind.branches": 2,
                "gates.auctions.ID2.books.branches": 2,
            },
            "searches",
        ),
        ({"gates.fresh_draws": 1_000_000}, "fresh_draws"),
        ({"gates.fresh_draws": 1}, "at least 2"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        mkt.run("norway", settings=settings)


def test_fresh_draws_show_that_a_small_tree_flatters_an_offer(strategic):
    """With one branch the wind looks certain, and selling the 10 MW at 20, not 15, gains 50.

    Really each MW short of 20 costs 25 − 15 more than if it had stayed out, down to 10 MW. The shortfall's mean is half
    the mean error, 20 × 0.1 / 2 = 1 MW, so the gain is 40.
    """
    case = simple([order("buy", 20, 100)])
    case["gates"]["delivery"] = {
        "wind": {"error": 0.1, "branches": 1},
        "day_ahead_price": 20,
        "regulation": [{"price": 30}, {"price": 10}],
    }
    found = strategic(case)
    assert found["gain"] == pytest.approx(50)
    assert found["gain_fresh"] == pytest.approx(40, abs=3 * found["gain_fresh_error"])
    assert 0 < found["gain_fresh_error"] < 0.2


@pytest.mark.parametrize("name", ["norway", pytest.param("norway-high", marks=pytest.mark.slow)])
def test_norway_is_proven(solved, name):
    result = solved(name, settings={"gates.fresh_draws": 10})
    profit = result.summary.loc["profit"]
    assert "synthetic" in result.title
    assert len(result["scenarios"]) == 48
    assert result["scenarios"]["probability"].sum() == pytest.approx(1)
    assert any("are proven best" in note for note in result.notes)
    assert profit["strategic"] > max(profit["absent"], profit["competitive"])


@pytest.mark.skipif(not OMIE.exists(), reason="OMIE's curve file may not be shipped, and is not in ../shared/data")
def test_the_real_omie_book_at_two_gates(solved):
    """Settled at one price, on one node, the gates are independent: each is the best point of the book's own curve."""
    lines = [line.split(";") for line in OMIE.read_text("latin-1").splitlines() if line.endswith(";O;")]
    size, cents = (np.array([float(row[n].replace(".", "").replace(",", ".")) for row in lines]) for n in (5, 6))
    buys = np.array([row[4] == "C" for row in lines])
    taken = {price: size[buys & (cents >= price)].sum() - size[~buys & (cents < price)].sum() for price in cents}
    each = max(np.clip(volume, 0, 200) * (10 * price - 45) for price, volume in taken.items())
    result = solved(simple(str(OMIE), str(OMIE), settled=45))
    assert len(lines) == 1241
    assert rows(result, "prices", design="absent", stage="G2")["price"].tolist() == [49.94]
    assert result.summary["strategic"]["gain"] == pytest.approx(2 * each, abs=1e-6)
    assert any("are proven best" in note for note in result.notes)
