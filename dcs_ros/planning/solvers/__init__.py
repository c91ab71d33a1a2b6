"""Solvers of one agent's local problem."""
