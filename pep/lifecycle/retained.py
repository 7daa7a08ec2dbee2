"""Its part of the list of holdings."""

from pep.lifecycle.holding import Holding

HOLDINGS: tuple[Holding, ...] = ()
