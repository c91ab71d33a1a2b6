"""Distributed covariance steering for robot swarms."""
