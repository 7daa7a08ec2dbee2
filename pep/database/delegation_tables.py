"""Tables of the keys database: delegation."""
