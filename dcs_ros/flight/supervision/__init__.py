"""What the mission node does about a flight: the checks before it, the faults in it, and its result."""
