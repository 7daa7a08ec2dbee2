"""Tables of the keys database: search."""
