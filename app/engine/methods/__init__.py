"""The built-in methods: each wires a coordinator's loop to agents on actors."""

from ....protocols.discovery import import_all

import_all(__name__, __path__)
