"""The link to PX4 and ArduPilot."""
