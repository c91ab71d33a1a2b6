"""The dcs command."""
