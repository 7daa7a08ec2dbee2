"""Send what is queued: events to services, and messages to people."""
