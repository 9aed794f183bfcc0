"""A firm that bids curves, played hour by hour."""

import numpy as np
import pytest
from support.running import HOURS, assert_same_tables, fail, simulate, stop_at
from support.simulation import history, written

import mkt
from mkt.play import auctions
from mkt.studies.run.choices import MOST_BLOCKS

SECOND = {"node": "b", "firm": "own", "capacity": 6, "cost": 25, "up": {"spread": 3, "share": 0.5}}
OPTIONS = {
    "settings": {"offering.bidding": "portfolio", "units.second": SECOND},
    "designs": ("competitive", "sequential", "joint"),
}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return written(tmp_path_factory.mktemp("case"), history())


@pytest.fixture(scope="module")
def unbroken(case):
    return simulate(case, **OPTIONS)


def test_curves_for_markets_in_turn_are_proven_and_joint_ones_say_that_they_are_not(unbroken):
    hours = unbroken["hours"]
    assert not unbroken.shortfalls and len(hours) == 3 * HOURS
    assert hours.query("design == 'sequential'")["gap"].max() <= 1e-3
    assert (hours["planned_profit"] <= hours["profit_bound"] + 1e-6).all()
    assert any(note.startswith("joint:") and "not proven best" in note for note in unbroken.notes)


def test_the_firm_sells_what_its_curve_offers_at_the_price_from_its_cheapest_plant_first(unbroken):
    offers, prices, dispatch = (
        unbroken[name].query("design == 'sequential' and stage == 'day_ahead'")
        for name in ("offers", "prices", "dispatch")
    )
    for time, price in prices.query("node == 'b'")[["time", "price"]].to_numpy():
        curve = offers[offers["time"] == time]
        sold = dispatch[dispatch["time"] == time].groupby("unit", observed=True)["quantity"].sum()
        total, below = sold["own"] + sold["second"], curve["price"] - price
        assert (np.diff(curve["price"]) > 0).all()
        assert curve["quantity"][below < -1e-6].sum() - 1e-6 <= total <= curve["quantity"][below < 1e-6].sum() + 1e-6
        assert sold["own"] == pytest.approx(min(total, 12))


def test_a_clearing_that_fails_its_certificate_is_not_booked(case, monkeypatch):
    true = auctions.certify
    monkeypatch.setattr(
        auctions, "certify", lambda *given: true(*given[:-1], given[-1] + 100 * (given[-2] is not None))
    )
    result = simulate(case, hours=2, **OPTIONS)
    assert result.shortfalls and "Certificate" in str(result.record["failures"])
    assert set(result["hours"]["design"]) == {"competitive"}


def test_two_workers_give_the_same_tables(case, unbroken):
    assert_same_tables(simulate(case, workers=2, **OPTIONS), unbroken)


def test_a_stopped_run_carries_on(case, unbroken, out, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        simulate(case, out=out, progress=stop_at(2), **OPTIONS)
    played = set()
    fail(monkeypatch, lambda time, design: played.add(time))
    assert_same_tables(simulate(case, out=out, **OPTIONS), unbroken)
    assert len(played) == HOURS - 2


@pytest.mark.parametrize(
    ("bidding", "blocks", "noted"),
    [("blocks", MOST_BLOCKS + 1, True), ("blocks", MOST_BLOCKS, False), ("portfolio", MOST_BLOCKS + 1, False)],
)
def test_too_many_blocks_get_a_note_that_points_to_curves(case, bidding, blocks, noted):
    settings = {"offering.bidding": bidding, "units.own.capacity": [1] * blocks}
    result = mkt.simulate(case, hours=1, designs="sequential", workers=1, time_limit=0.5, settings=settings)
    assert any("offering.bidding=portfolio" in note for note in result.notes) == noted
