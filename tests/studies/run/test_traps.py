"""Settings that would mislead are pointed out, and numbers of very different sizes do not blur a result."""

import pytest
from support.faults import case_of
from support.simulation import history, written

import mkt
from mkt.errors import InputError
from mkt.results.findings import findings

PLANTS = {"Alder": (300, 0), "Birch": (600, 49), "Cedar": (350, 65), "Elm": (400, 177)}
ISLE = {
    "study": "offering",
    "strategic": "Cedar",
    "nodes": ["isle"],
    "units": {name: {"node": "isle", "capacity": size, "cost": cost} for name, (size, cost) in PLANTS.items()},
    "demand": {"isle": 1000},
}


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(("bidding", "cap"), [("blocks", 1e7), ("portfolio", 1e9), ("portfolio", 1e12)])
def test_a_vast_cap_that_is_never_reached_changes_nothing(bidding, cap):
    """The cheaper rivals leave Cedar 100 MW, which it sells a tick below 177 at a cost of 65."""
    settings = {"market.price_cap": cap, "offering.bidding": bidding}
    result = mkt.run(ISLE, designs="sequential", ties="robust", settings=settings)
    assert result.summary.loc["gain", "sequential"] == pytest.approx(100 * (176.99 - 65))
    screened = mkt.screen(ISLE, firms="Cedar", workers=1, settings=settings)
    assert screened["firms"]["gain"][0] == pytest.approx(100 * (177 - 65))


@pytest.mark.parametrize("settings", [{"market.price_cap": 1e12}, {"market.price_floor": -1e12}])
def test_it_is_refused_only_where_a_search_cannot_take_it(settings):
    with pytest.raises(InputError, match=r"price_(cap|floor): -?1e\+12 is so far from the costs"):
        mkt.run(ISLE, settings=settings)
    at_cost = mkt.run(ISLE, designs="competitive", settings=settings)
    assert at_cost.summary.loc["consumer_payment", "competitive"] == pytest.approx(65_000)


def test_an_order_book_keeps_its_price_range_under_a_vast_cap(order_file):
    orders = order_file("side,price,quantity\nsell,20,50\nsell,30,50\nbuy,90,50\n")
    prices = mkt.clear(orders, settings={"market.price_cap": 1e12})["prices"].iloc[0]
    assert prices[["price_low", "price", "price_high"]].tolist() == pytest.approx([20, 25, 30])


def test_costs_within_the_tolerance_give_the_result_of_equal_ones():
    case = case_of("near-equal-costs")
    blurred = mkt.run(case, designs="competitive,sequential")
    for unit in case["units"].values():
        for terms in (unit, unit["up"]):
            terms["cost"] = round(terms["cost"])
    rounded = mkt.run(case, designs="competitive")
    assert not blurred.shortfalls
    for metric in ("production_cost", "day_ahead_payment"):
        assert blurred.summary.loc[metric, "competitive"] == pytest.approx(rounded.summary.loc[metric, "competitive"])


@pytest.mark.parametrize("study", [mkt.run, lambda case, **options: mkt.screen(case, workers=1, **options)])
@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"max_markup": 0}, [True, False]),
        ({"withholding": False}, [False, True]),
        ({"max_markup": 0, "withholding": False}, [False, False]),
    ],
)
def test_one_limit_without_the_other(study, limits, expected):
    result = study(ISLE | {"offering": limits})
    assert [said(result, "does not limit withholding"), said(result, "may offer at the price cap")] == expected


def test_an_imbalance_that_nobody_can_meet(tmp_path):
    one_hour = mkt.run(ISLE | {"scenarios": {"only": {"imbalance": {"isle": 40}}}}, designs="competitive")
    assert said(one_hour, "No unit can regulate up") and not said(one_hour, "regulate down")
    assert "40.00 MWh go unserved" in findings(one_hour)[0]
    case = written(tmp_path, history())
    assert not said(mkt.simulate(case, hours=8, designs="competitive"), "No unit can regulate")
    (tmp_path / "plants.csv").write_text("name,capacity,cost\nAlder,500,10\n")
    listed = {"study": "offering", "strategic": "Alder", "nodes": ["isle"], "plants": tmp_path / "plants.csv"}
    rows = [f"2020-01-0{1 + hour // 24} {hour % 24:02}:00,isle,100,100,7" for hour in range(96)]
    (tmp_path / "own.csv").write_text("\n".join(["time,node,demand_forecast,demand,imbalance", *rows]))
    year = mkt.simulate(listed, history=tmp_path / "own.csv", hours=8, designs="competitive")
    assert said(year, "No unit can regulate up") and "7.00 MWh per hour go unserved" in findings(year)[0]


def test_a_case_without_a_firm_is_valid():
    case = {key: value for key, value in ISLE.items() if key != "strategic"}
    assert mkt.preview(case, scenarios=False).study == "offering"
    with pytest.raises(InputError, match="'Oak'"):
        mkt.preview(case | {"strategic": "Oak"}, scenarios=False)


@pytest.mark.parametrize(("count", "presumed"), [(2, False), (8760, True)])
def test_dominance_is_presumed_only_from_a_year(count, presumed, out):
    case = ISLE | {
        "demand": {},
        "periods": {"count": count},
        "series": {"demand": {"isle": [1000, 1400] * (count // 2)}},
    }
    result = mkt.screen(case, firms="Cedar", workers=1, out=out)
    assert ("at which Germany's Federal Cartel Office presumes" in findings(result)[1]) == presumed
    assert said(result, "does not show dominance") != presumed
    page = mkt.report(out).read_text(encoding="utf-8")
    assert "Cedar could withhold" in page and "Cedar withholds" not in page


def test_a_mean_that_one_hour_decides(tmp_path):
    """Cedar is pivotal in one of the 48 hours that are played, and gains the same in each of the others."""
    case = ISLE | {"demand": {}, "simulation": {"training_days": 2, "cost_noise": 0}}

    def simulated(peak, hours):
        rows = [
            f"2020-01-0{1 + hour // 24} {hour % 24:02}:00,isle,{demand},{demand},0"
            for hour in range(hours)
            for demand in [peak if hour == 60 else 1000]
        ]
        (tmp_path / "own.csv").write_text("\n".join(["time,node,demand_forecast,demand,imbalance", *rows]))
        return mkt.simulate(case, history=tmp_path / "own.csv", hours="all", designs="sequential", workers=1)

    scarce = 100 * (2999.99 - 65) - 350 * (177 - 65)
    share = scarce / (scarce + 47 * 100 * (176.99 - 65))
    assert said(simulated(1400, 96), f"One, 2020-01-03 12:00 UTC, makes {share:.0%} of it")
    assert not said(simulated(1000, 120), "a few hours decide")
