"""`outside`: the grids that an owner would have if there were no park."""

from collections.abc import Mapping
from typing import Any

from pydantic import create_model

from ...agents.devices.grid import Grid
from ...agents.modelling.fields import Strict

_FIELDS: dict[str, Any] = {
    name: (field.annotation, field) for name, field in Grid.model_fields.items() if name not in ("type", "market")
}
Connection: Any = create_model(
    "Connection", __base__=Strict, __module__=__name__, __doc__="A `grid`, less its type and market.", **_FIELDS
)


def grids(outside: Mapping[str, Any]) -> dict[str, Grid]:
    """By market, from an `outside`."""
    return {market: Grid.model_construct(market=market, **vars(fields)) for market, fields in outside.items()}
