"""Blocks that share a number, orders of different lengths, and units in an order book's header."""

import pytest

import mkt
from mkt.errors import InputError

QUARTERS = "".join(
    f"2025-10-06 00:{minute:02},{order}\n" for minute in (0, 15, 30, 45) for order in ("sell,40,100", "buy,90,20")
)


@pytest.fixture
def clear(tmp_path):
    def cleared(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_text(text, encoding="utf-8")
        return mkt.clear([tmp_path / f"{number}.csv" for number in range(len(texts))])

    return cleared


@pytest.mark.parametrize(
    "hourly",
    [
        "time,side,price,quantity\n2025-10-06 00:00,sell,10,50\n",
        "time,delivery_end,side,price,quantity_mwh\n2025-10-06 00:00,2025-10-06 01:00,sell,10,50\n",
        "time,duration,side,price,quantity\n2025-10-06 00:00,PT60M,sell,10,50\n",
        "time,end,side,price (kr/MWh),quantity_mwh\n2025-10-06 00:00,2025-10-06 00:59:59,sell,10,50\n",
        "time,end,side,Price (ct/kWh),Quantity (kW)\n2025-10-06 00:00,01:00,sell,1,50000\n",
    ],
)
def test_an_hourly_order_covers_its_quarters(clear, hourly):
    result = clear(hourly, f"time,side,price,quantity\n{QUARTERS}")
    assert result["prices"]["price"].tolist() == [10] * 4
    assert result.summary.loc["welfare", "auction"] == 20 * 80


def test_four_files_with_a_quarter_each_stay_quarters(clear):
    rows = QUARTERS.replace("00:00,sell,40", "00:00,sell,10").splitlines(keepends=True)
    result = clear(*(f"time,side,price,quantity\n{rows[first]}{rows[first + 1]}" for first in (0, 2, 4, 6)))
    assert result["prices"]["price"].tolist() == [10, 40, 40, 40]


def test_blocks_of_other_files_and_firms_are_other_blocks(clear):
    head, rest = "period,side,price,quantity,block,firm\n", "{0},sell,30,100,,\n{0},buy,90,30,,\n"
    days = clear(head + "1,sell,5,20,1,\n" + rest.format(1), head + "2,sell,5,50,1,\n" + rest.format(2))
    assert days["blocks"][["block", "accepted"]].values.tolist() == [["1 (0.csv)", True], ["1 (1.csv)", False]]
    firms = clear(head + "1,sell,5,20,1,Fern\n1,sell,6,20,1,Gorse\n" + rest.format(1))
    assert firms["blocks"][["block", "accepted"]].values.tolist() == [["1 (Fern)", True], ["1 (Gorse)", False]]


def test_a_dash_is_no_block(clear):
    result = clear("side,price,quantity,block\nsell,5,20,7\nsell,30,100,-\nbuy,90,30,-\n")
    assert (result["blocks"]["block"].tolist(), result["prices"]["price"].tolist()) == (["7"], [30])


@pytest.mark.parametrize("marks", [("1", "0", "0"), ("yes", "no", "no"), ("a", "", "a")])
def test_a_flag_names_no_block(clear, marks):
    with pytest.raises(InputError, match="block: this"):
        clear("side,price,quantity,block\nsell,5,20,{}\nsell,30,100,{}\nbuy,90,30,{}\n".format(*marks))
