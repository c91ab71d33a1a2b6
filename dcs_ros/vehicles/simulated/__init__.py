"""Simulated vehicles, and their time."""
