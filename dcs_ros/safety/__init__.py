"""Checks of a plan that trust nothing but its scenario and policies."""
