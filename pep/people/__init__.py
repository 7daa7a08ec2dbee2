"""Whose record it is: find a subject by identifier, handle or pseudonym, and open their key."""
