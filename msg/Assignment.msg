# Certified policies for some or all controllers of one process, and the terms of their flight.

uint64 flight          # Rises with each flight
Scenario scenario      # The mission's scenario, cut down to these agents
Policy[] policies      # One for each of them, in order
uint32 stop_steps      # The steps that the shared stop takes; even
float64 link_timeout   # s of silence after which the mission node counts as lost
float64 state_timeout  # s; an older state is stale
uint32 lead_in_steps   # The least steps in which the regulator brings the agents to the plan's start
uint32 braking_steps   # The steps after T in which agents that arrive in motion come to rest
bool goes_on           # Whether the swarm goes on without a controller that has lost the mission node

# On <agent>/handover: policies that take the place of those that fly
uint32 handover        # Rises with each handover of a flight; 0 for its first policies
int32 step             # The step of the flight at which they begin
uint32 changing        # How many agents of this process change; they may come in several messages
bool joining           # They were planned from a hold, so a process that is not in the flight may join it
