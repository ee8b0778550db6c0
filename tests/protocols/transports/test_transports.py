import numpy as np
import pytest

import parkwatt
from parks import grid, load, park, run
from parkwatt.protocols import wire
from parkwatt.protocols.messages.quotes import Quote
from parkwatt.protocols.transports import inline


def test_the_counts_are_of_what_is_really_sent(monkeypatch):
    sent, serve = [], inline.serve

    def spy(actor, payload):
        sent.extend([payload, serve(actor, payload)])
        return sent[-1]

    monkeypatch.setattr(inline, "serve", spy)
    result = run(park(2, grid=grid([0.123456, 0.2]), load=load(8)), method="fista")
    summary = result.summary
    assert summary["messages"] == len(sent) == 4 * summary["rounds"]["total"] == result.steps.messages.sum()
    assert summary["bytes"] == sum(map(len, sent)) == result.steps.bytes.sum()


def test_a_message_holds_arrays_but_never_an_object():
    (quote,) = wire.decode(wire.encode([Quote(np.array([[1.5, 2.5]]))]))
    assert quote.prices.tolist() == [[1.5, 2.5]]
    with pytest.raises(NotImplementedError):
        wire.encode([Quote(parkwatt.Case.load("industrial-park").agents["utility"])])
