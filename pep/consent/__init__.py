"""Negotiation over HTTP, consent, cards, transactions, envelopes and webhooks."""
