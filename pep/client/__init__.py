"""The service's side of the protocol."""

from pep.client.client import Client
from pep.client.results import Grant, Reading, Verdict

__all__ = ["Client", "Grant", "Reading", "Verdict"]
