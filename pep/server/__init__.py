"""Puts the applications together, and runs them and the sweeper."""
