"""The one way to a key, and its kin: decide, release, write, select."""
