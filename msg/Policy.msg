# u[k] = feedforward[k] + sum over j of gains[k, j] @ w[k-1-j], as in a plan file. The scenario gives T, m and n.
uint64 mission
uint32 agent           # index in the scenario
float64[] feedforward  # [T, m], row-major
float64[] gains        # [T, history, m, n], row-major
