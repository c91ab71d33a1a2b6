# A plan that the mission node has certified.
uint64 mission
Policy[] policies  # [N], in the scenario's order
float64 cost       # the expected cost
float64 risk       # the largest bound on the probability of any unwanted event
