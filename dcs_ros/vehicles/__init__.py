"""Flight: control, supervision, simulated vehicles and autopilot links. Loading this module needs no NumPy."""

SIMULATED = ("sim", "quadrotor")
LINKS = ("mavlink", "crazyswarm")
VEHICLES = (*SIMULATED, *LINKS)
NS = 1_000_000_000
"""Nanoseconds in a second. A flight's times are whole nanoseconds."""
