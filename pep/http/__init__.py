"""The HTTP server. Routes are thin: parse, call, answer."""
