"""First guesses: `guess` for one agent alone, and `group_search` for agents that must make way for each other."""
