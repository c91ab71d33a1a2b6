"""Scenario, plan and report files, and importers."""
