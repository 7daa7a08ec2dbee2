"""What travels between the PEP, the store and a service: cells, tickets, envelopes and events."""
