"""Shapes, the distances that bodies keep, and spatial indices. No other package reads a shape's dimensions."""
