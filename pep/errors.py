class SaysoError(Exception):
    """Base."""
