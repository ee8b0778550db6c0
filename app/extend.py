"""All that a user's own device or price rule needs. See docs/extending.md."""

from parkwatt.agents.device import Costed, Device, Model
from parkwatt.agents.fields import Demand, Efficiency, Energy, Limit, Market, Price, Quantity, Ratio, Share
from parkwatt.agents.window import Window
from parkwatt.coordinator.ascent import Ascent
from parkwatt.coordinator.price_rule import Iterate, PriceRule

__all__ = [
    "Ascent",
    "Costed",
    "Demand",
    "Device",
    "Efficiency",
    "Energy",
    "Iterate",
    "Limit",
    "Market",
    "Model",
    "Price",
    "PriceRule",
    "Quantity",
    "Ratio",
    "Share",
    "Window",
]
