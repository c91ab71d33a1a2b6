"""Seeded scenario documents of any size."""
