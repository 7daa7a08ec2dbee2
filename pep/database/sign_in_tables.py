"""Tables of the keys database: sign-in."""
