"""The thesis's own measures, by hand and on the bundled books."""

import pytest
from support.gates import order, rows, simple

import mkt

BOOK = [order("sell", 5, 6), order("buy", 30, 10), order("buy", 20, 10)]
MEASURES = ["auction_surplus", "gain_over_competitive", "gate_price", "price_deviation", "traded"]


def moves(result, design):
    return rows(result, "price_moves", design=design).set_index("side")[["higher", "lower", "same"]].T.to_dict("list")


def test_the_measures_by_hand(solved):
    """Alone, 6 MW trade at 30. The farm sells 10 MW offered at 0, or 14 MW at its best, and the price is then 20."""
    result = solved(simple(BOOK))
    summary, asked = result.summary.loc[MEASURES], rows(result, "offers", design="strategic")["price"].item()
    assert summary["absent"].tolist() == pytest.approx([6 * (30 - 5), 100 - 200, 30, 10, 0])
    assert summary["competitive"].tolist() == pytest.approx([10 * 30 + 6 * 20 - 6 * 5, 0, 20, 0, 10])
    assert summary["strategic"].tolist() == pytest.approx([10 * 30 + 10 * 20 - 6 * 5 - 14 * asked, 40, 20, 0, 14])
    assert rows(result, "markets", design="strategic")["traded"].tolist() == [14, 4]
    assert moves(result, "absent") == {"sell": [0, 0, 0], "buy": [0, 0, 0], "none": [1, 0, 0]}
    assert moves(result, "strategic") == {"sell": [0, 0, 1], "buy": [0, 0, 0], "none": [0, 0, 0]}


def test_a_purchase_counts_at_the_price_bid(solved):
    """The farm is 8 MW short, and bids the book's 25. Without it 1 MW trades at 20; with it 8 MW more, at 22."""
    book = [order("buy", 25, 1), order("sell", 20, 3), order("sell", 22, 50)]
    result = solved(simple(book, forecast=2), designs=["absent", "competitive"])
    assert result.summary.loc["auction_surplus"].tolist() == pytest.approx([25 - 20, 9 * 25 - 3 * 20 - 6 * 22])
    assert moves(result, "absent")["none"] == [0, 1, 0]
    assert moves(result, "competitive")["buy"] == [0, 0, 1]


def test_deviations_either_way_do_not_cancel_and_need_no_competitive_design(solved):
    """The farm sells 10 MW at the first gate. With the wind halved it buys them back, at 24 where 22 would clear."""
    case = simple(BOOK, [order("buy", 40, 1), order("sell", 22, 3), order("sell", 24, 50)])
    case["gates"]["auctions"]["G2"]["wind"] = {"factors": [0.5, 1], "probabilities": [0.25, 0.75]}
    result = solved(case, designs="absent")
    assert result.summary["absent"]["price_deviation"] == pytest.approx((10 + 0.25 * 2) / 2)
    assert result["markets"]["price_deviation"].tolist()[:2] == pytest.approx([10, 0.25 * 2])
    assert moves(result, "absent")["none"] == pytest.approx([0.5, 0.125, 0.375])


def test_the_bundled_books_rank_the_designs_as_the_thesis_does():
    """The surpluses come from a separate calculation."""
    result = mkt.run("norway", settings={"gates.fresh_draws": 2})
    surplus = result.summary.loc["auction_surplus"].to_dict()
    assert surplus == pytest.approx({"competitive": 292.07, "strategic": 123.76, "absent": 115.37}, abs=0.005)
    strategic = moves(result, "strategic")
    assert strategic["sell"][0] == strategic["buy"][1] == 0
    assert sum(map(sum, strategic.values())) == pytest.approx(1)
