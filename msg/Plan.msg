# A plan that the mission node has certified.
uint64 mission
Policy[] policies  # [N], in the scenario's order
float64[] starts   # the mean first states that it was planned from, as in Scenario; empty for the scenario file's
float64[] goals    # the mean last states that it was planned for; likewise
float64 cost       # the expected cost
float64 risk       # the largest bound on the probability of any unwanted event
float64 flight_risk  # a bound on the probability that any distance is broken at any time; 0 if it is not given
