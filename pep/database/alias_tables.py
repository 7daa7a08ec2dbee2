"""Tables of the keys database: alias."""
