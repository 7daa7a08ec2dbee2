"""Tables of the keys database: consent."""
