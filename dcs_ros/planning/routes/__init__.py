"""First guesses. `initial_guess` turns the route of `guess` into an agent's variables."""
