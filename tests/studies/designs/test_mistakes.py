"""What is wrong with a design, or cannot be taken, is said by name."""

import pytest
from pytest import approx
from support.designs import REDISPATCH, column, design, run, two_nodes

import mkt
from mkt.errors import InputError

ZONAL, COUPLED = design(day_ahead={"grid": "zonal"}), design(day_ahead={"grid": "flow_based"})
LINK = {"link": {"from": "north", "to": "south", "capacity": 60}}
BEST = design("strategic", day_ahead={"grid": "single"}, redispatch=REDISPATCH)
STORE = {"node": "south", "capacity": 5, "cost": 0, "storage": {"energy": 5}}


def reserve(**need):
    return design(held={"product": "reserve", "need": need}, day_ahead={})


@pytest.mark.parametrize(
    ("one", "more", "said"),
    [
        (ZONAL | {"zones": {"all": ["north", "south"], "sea": []}}, {}, "the zone 'sea' has no nodes"),
        (ZONAL, {"zones": {"N": ["north", "south"], "S": ["south"]}}, "'south' is in zone 'N' already"),
        (ZONAL, {}, "the zonal stage 'day_ahead' has no interconnectors"),
        (
            ZONAL | {"zones": {"N": ["north"], "S": ["south"]}},
            {"interconnectors": LINK},
            "no zone in the design 'x' called 'north'",
        ),
        (COUPLED, {}, "the flow-based stage 'day_ahead' has no domain"),
        (COUPLED, {"domain": {"a": {"ram": 1, "factors": {"nort": 1}}}}, "Did you mean 'north'"),
        (COUPLED, {"domain": {"from_grid": {}}}, "needs lines with a susceptance"),
        (
            COUPLED,
            {"domain": {"out": {"ram": -20, "factors": {"north": 1}}, "in": {"ram": 5, "factors": {"north": -1}}}},
            "no net position meets it in scenario base. The nearest misses '(out|in)' by 15 MW",
        ),
        (reserve(up=10), {}, "The reserve 'held' cannot be held in scenario base: 10 MW up are needed, and 0 are"),
        (reserve(up={"east": 1}), {}, "there is no zone 'east'"),
        (reserve(), {}, "a reserve needs its MW"),
        (design(day_ahead={"need": {"up": 1}}), {}, "only a reserve has one"),
        (design(), {}, "no stage trades energy"),
        (design(first=REDISPATCH), {}, "Put one for energy first"),
        (design(day_ahead={"together": True}), {}, "there is no stage before it"),
        (
            design(day_ahead={}, then=REDISPATCH | {"together": True}),
            {},
            "only a reserve, or regulation on the same grid",
        ),
        (design(a={"knows": "imbalance"}, b={"knows": "forecast"}), {}, "'a' before it knows more"),
        (design(consumer={}), {}, "a stage cannot be called consumer"),
        (design(day_ahead={"grid": "zonel"}), {}, "Did you mean 'zonal'"),
        (
            design(day_ahead={}) | {"market": {"price_floor": 15}},
            {},
            "under these rules, units.wind.cost: 10 is outside",
        ),
        (BEST, {}, "the design 'x' needs the firm's name"),
        (
            BEST,
            {
                "strategic": "both",
                "mergers": {"both": ["wind", "gas"]},
                "scenarios": {"a": {}, "b": {"demand": {"south": 5}}},
            },
            "scenarios for a firm whose plants get several prices",
        ),
        (BEST, {"strategic": "gas", "offering": {"max_markup": 5}}, "max_markup: the search .* cannot honour this key"),
        (BEST, {"strategic": ["gas", "coal"], "offering": {"bidding": "portfolio"}}, "takes one firm"),
        (BEST, {"strategic": "gas", "units": two_nodes()["units"] | {"store": STORE}}, "cannot take stores"),
        (reserve(up=0) | {"conduct": "strategic"}, {"strategic": "gas"}, "cannot take the stage 'held'"),
    ],
)
def test_a_mistake_is_named(one, more, said):
    with pytest.raises(InputError, match=said):
        mkt.run(two_nodes(designs={"x": one}) | more)


@pytest.mark.parametrize(
    ("more", "options", "said"),
    [
        ({}, {"designs": "markt"}, "Did you mean 'market'"),
        ({}, {"solver": "kkt"}, "--solver is for the search in the built-in designs"),
        ({}, {"extend": lambda model: None}, "cannot honour added rows"),
        ({"designs": None, "interconnectors": LINK}, {}, "only a stage under designs can use this"),
        ({"strategic": "gas", "market": {"equal_offers": "pro_rata"}}, {"designs": "sequential"}, "as they are listed"),
    ],
)
def test_an_option_is_never_ignored(more, options, said):
    with pytest.raises(InputError, match=said):
        mkt.run(two_nodes(**more), **options)


def with_domain(folder, text, **more):
    (folder / "domain.csv").write_text(text)
    periods = {"start": "2025-01-01T00:00", "count": 2}
    return two_nodes(designs={"x": COUPLED}, domain=str(folder / "domain.csv"), periods=periods) | more


@pytest.mark.parametrize(
    "text",
    [
        "time,ram,north\n2025-01-01 00:00,30,1\n2025-01-01 00:00,70,2\n2025-01-01 01:00,50,1\n",
        "Date;Period;ptdf_North;ptdf_South;RAM (GW)\n2025-01-01;2;1;0;0,05\n2025-01-01;1;0,5;-0,5;0,03\n",
        "name,time,ram,north,south,fmax\na,2025-01-01T01:00+01:00,30,1,0,9\na,2025-01-01T02:00+01:00,50,1,0,9\n",
    ],
)
def test_a_domain_is_read_however_it_was_saved(tmp_path, text):
    assert column(run(with_domain(tmp_path, text)), "net_exports", "net_export", zone="north") == approx([30, 50])


@pytest.mark.parametrize(
    ("text", "more", "said"),
    [
        ("time,ram,north\n2025-01-01 00:00,30,1\n", {}, "no domain covers the period from 2025-01-01 01:00 UTC"),
        ("time,ram,north,S\n2025-01-01 00:00,30,1,2\n", {}, "has no column for the zone 'south'"),
        ("time,ram,north\n2025-01-01 00:00,,1\n", {}, "line 2.*give a number"),
        ("time,ram,north\n2025-01-01 00:00,1,1\n2025-01-01 01:00,1,1\n", {"periods": None}, "Give periods.start"),
    ],
)
def test_a_bad_domain_is_named(tmp_path, text, more, said):
    with pytest.raises(InputError, match=said):
        mkt.run(with_domain(tmp_path, text, **more))
