"""Questions about every possible request at once: what a change grants, and which rules can never apply."""
