"""Frozen data and its algebra: scenarios, policies and plans."""
