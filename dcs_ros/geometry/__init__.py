"""Shapes, the distances that bodies keep, and spatial indices."""
