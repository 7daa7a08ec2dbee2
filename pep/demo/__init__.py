"""The hospital example, played on a real server."""
