"""Scenario, plan and report files."""
