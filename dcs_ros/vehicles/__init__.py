"""Simulated vehicles, and the links to real ones. Loading this module needs no NumPy."""

SIMULATED = ("sim", "quadrotor")
LINKS = ("mavlink", "crazyswarm")
VEHICLES = (*SIMULATED, *LINKS)
