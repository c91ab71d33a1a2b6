# Where some agents mean to be, and the room that they take.
uint64 mission
uint32[] agents    # [A] indices in the scenario
float64[] paths    # [A, T+1, q] mean positions, m, row-major
float64[] margins  # [A, T+1] each agent's share of the margin for uncertainty between two agents, m
