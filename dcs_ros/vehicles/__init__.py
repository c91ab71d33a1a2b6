"""Simulated vehicles, flight control and autopilot links."""
