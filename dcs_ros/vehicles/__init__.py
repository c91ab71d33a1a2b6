"""Simulated vehicles, and the links to real ones. Loading this module needs no NumPy."""

SIMULATED = ("sim", "quadrotor")
LINKS = ("mavlink", "crazyswarm", "external")
VEHICLES = (*SIMULATED, *LINKS)


def state_topic(vehicle: str) -> str:
    """Where an agent's controller reads its state. An external robot's `odom` is its own, in a frame of its own."""
    return "dcs_state" if vehicle == "external" else "odom"
