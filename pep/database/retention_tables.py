"""Tables of the keys database: retention."""
