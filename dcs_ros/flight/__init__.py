"""The logic of a flight, whatever vehicle flies it and whatever carries its messages."""

NS = 1_000_000_000
"""Nanoseconds in a second. A flight's times are whole nanoseconds."""
