"""Connections, migrations, and the tables of the keys database."""
