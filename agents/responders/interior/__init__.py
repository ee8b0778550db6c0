"""The agents' half of `newton`."""

from .iterate import Interior as Interior
