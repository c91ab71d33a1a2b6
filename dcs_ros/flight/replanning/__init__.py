"""Changing the plan in flight: what calls for it, what is planned, and what comes of each goal."""
