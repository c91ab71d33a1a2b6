"""Simulated vehicles, and flights on them without ROS."""
