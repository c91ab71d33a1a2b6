"""What a plan guarantees, worked out from scenario and policies alone. It shares no code with the planner."""
