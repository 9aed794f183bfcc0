"""The gates' certificate catches each kind of false result."""

from dataclasses import replace

import numpy as np
import pytest
from support.gates import order, simple

import mkt
from mkt.case.load import load_case
from mkt.errors import CertificateError
from mkt.studies.options import Options
from mkt.studies.papers.gates import induction as backwards
from mkt.studies.papers.gates.certificate import certify_auction
from mkt.studies.papers.gates.play import GateSequence, competitive


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda cleared: replace(cleared, price=np.add(cleared.price, [0, 1])),
        lambda cleared: replace(cleared, price=cleared.price[::-1]),
        lambda cleared: replace(cleared, price=cleared.price * np.nan),
        lambda cleared: replace(cleared, accepted=np.add(cleared.accepted, [1, 0, 0])),
        lambda cleared: replace(cleared, accepted=np.add(cleared.accepted, [0, 1, 1]), flow=cleared.flow + 1),
        lambda cleared: replace(cleared, accepted=cleared.accepted - [0, 1, 1], flow=cleared.flow - 1),
    ],
    ids=["price", "swapped prices", "no price", "unbalanced", "overloaded", "not the cheapest"],
)
def test_the_certificate_catches_a_corrupt_auction(placed, corrupt):
    line = {"from": "A", "to": "B", "capacity": 12}
    case = simple([order("sell", 5, 9), order("buy", 30, 20, "B")], nodes=["A", "B"], lines={"AB": line})
    sequence = GateSequence(load_case(placed(case)), Options())
    cleared = sequence.play(competitive(sequence))[0].steps[0].cleared
    assert cleared.accepted.tolist() == [10, 2, 12]
    certify_auction(sequence.exchange, cleared, np.zeros(1))
    with pytest.raises(CertificateError):
        certify_auction(sequence.exchange, corrupt(cleared), np.zeros(1))


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda found: replace(found, value=found.value + 1),
        lambda found: replace(found, sales=found.sales / 2),
        lambda found: replace(found, offer=replace(found.offer, price=found.offer.price + 1)),
        lambda found: replace(found, sales=found.sales * 2),
    ],
    ids=["value", "smaller sale", "price", "larger sale"],
)
def test_the_certificate_catches_a_corrupt_search(placed, monkeypatch, corrupt):
    decide = backwards.Backwards.decide
    monkeypatch.setattr(backwards.Backwards, "decide", lambda *given: corrupt(decide(*given)))
    with pytest.raises(CertificateError):
        mkt.run(placed(simple([order("buy", 30, 10)])))
