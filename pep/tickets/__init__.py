"""Signed messages: tickets, and the proof of their holder's key. No I/O, and the time is handed in."""
