# Where the swarm is: sent at each step of a flight, and between flights whenever an agent has moved.

uint8 HOLDING=0
uint8 FLYING=1
uint8 STOPPING=2

builtin_interfaces/Time stamp
uint64 flight        # Changes with each flight; 0 before the first
uint8 mode
float64 progress     # How far along the plan the swarm is, in steps from 0 to T; fractional while it slows
float64[] positions  # m; [agents, q] in the scenario's order; NaN where unknown
