"""The built-in price rules, one a file."""

from ....protocols.discovery import import_all

import_all(__name__, __path__)
