"""The service's side of the protocol."""

from pep.client.client import Client
from pep.client.results import FileReading, Grant, Negotiation, Reading, Verdict
from pep.protocol.envelope import Envelope
from pep.protocol.events import Event

__all__ = ["Client", "Envelope", "Event", "FileReading", "Grant", "Negotiation", "Reading", "Verdict"]
