# One agent's state at the end of a stage of R rounds.
uint32 agent           # index in the scenario
float64[] path         # [T+1, q] mean positions, m
float64[] margins      # [T+1] its share of the margin for uncertainty, m
float64[] feedforward  # [T, m]
float64[] gains        # [T, history, m, n]
float64 cost           # its expected cost
float64 shortfall      # the most by which it misses a margin; 0 if it misses none
uint32[] pressed       # the neighbours whose half-planes bind
float64[] costs        # [R] its cost after each round
float64[] primal       # [R] the largest disagreement of its copies with their global values, m
float64[] dual         # [R] the largest move of the global values that it sees, m
float64[] seconds      # [R+1] its computing time: the start, then each round, s
uint32 fallbacks       # local problems that the fast solver handed to the reference solver
