"""One agent's cost and constraints."""
