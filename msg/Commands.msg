# One step's commands of all controllers of a process, for the simulator of a large swarm. The fields are as in Command.

builtin_interfaces/Time stamp
int32 step
uint32[] agents     # [A] indices in the scenario
float64[] controls  # Each agent's control [m], one after another
float64[] vectors   # [A, 4, q] each agent's acceleration, position, velocity and feedforward
