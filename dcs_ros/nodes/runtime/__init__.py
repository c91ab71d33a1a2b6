"""What every executable runs on: its host node, executor, arguments, topic names and qualities of service."""
