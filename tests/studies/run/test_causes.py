"""The causes of extreme prices, by hand."""

from support.monitor import ONE_NODE, TWO_NODES


def causes(result):
    return list(result["causes"][["stage", "node", "limit", "cause"]].itertuples(index=False, name=None))


def test_ordinary_prices_have_no_cause(solved):
    assert causes(solved(ONE_NODE, designs="competitive")) == []


def test_a_shortage_names_the_full_line_and_what_stopped_each_rival(solved):
    """Day-ahead, base sells all it has and slow 1 MW of 8. Slow then adds 1 MW to a deficit of 3."""
    result = solved(TWO_NODES, designs="competitive", settings={"scenarios": {"deficit": {"imbalance": {"b": 3}}}})
    cause = (
        "At the cap in b: full lines: link; rivals out of capacity: base; rivals out of ramp: slow; "
        "2.0 MW went unserved."
    )
    assert causes(result) == [("intraday", "b", "cap", cause)]


def test_a_cap_that_the_firm_sets_names_its_room(solved):
    """The rivals leave 5 MW of 22, and 5 MW at the cap earn more than 10 MW at 40."""
    result = solved(TWO_NODES, designs="sequential", settings={"demand.b": 22})
    cause = (
        "At the cap in b: full lines: link; rivals out of capacity: base, slow; "
        "the strategic firm had 5.0 MW of room left."
    )
    assert causes(result)[0] == ("day_ahead", "b", "cap", cause)


def test_nodes_that_share_the_floor_share_its_cause(solved):
    """Of a surplus of 4 MW, slow can take 1. The line has room towards a, where nobody can regulate down."""
    result = solved(TWO_NODES, designs="competitive", settings={"scenarios": {"surplus": {"imbalance": {"b": -4}}}})
    cause = (
        "At the floor in a, b: no full line is the cause; rivals with no output left to cut: slow; "
        "rivals out of ramp: far, base; 3.0 MW were dumped."
    )
    assert causes(result) == [("intraday", node, "floor", cause) for node in "ab"]
