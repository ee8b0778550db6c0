"""Training: a worker runs stretches of a case under a policy, and says what they cost and what it learnt."""

import msgspec

from ..wire import Array, Message


class Stretch(msgspec.Struct, array_like=True, frozen=True):
    """Some steps of a case, run from the devices' initial state."""

    start: int
    steps: int
    scenario: int = 0  # of the case's `uncertainty`, if it has one


class Policy(msgspec.Struct, array_like=True, frozen=True):
    storage: str
    horizon: int = 1
    carry: int = 1  # how many steps of each window are carried out
    closed: bool = False  # nothing follows a stretch: windows stop at its end, where energy is worth nothing


class Train(Message):
    """With `learn`, each stretch starts with what the last one learnt; else each starts from `knowledge`."""

    policy: Policy
    stretches: list[Stretch]
    knowledge: dict[str, Array]
    learn: bool = True


class Trained(Message):
    cost: Array  # by stretch
    stored: Array  # by stretch: the change of all levels, at the mean price in the stores' markets
    inaccurate: int  # windows that the solver did not finish
    knowledge: dict[str, Array]
