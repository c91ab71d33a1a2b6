"""Geometry for compiled code."""
