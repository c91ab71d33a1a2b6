"""Moved."""

from dcs_ros.arrays import Array, Indices, Records, digest, square_root

__all__ = ["Array", "Indices", "Records", "digest", "square_root"]
