# The heartbeat of a process that hosts planner nodes.
uint64 process           # random, and new at each start
string host              # the computer's name
uint64 mission           # of the newest scenario that it holds; 0 for none
uint32[] agents          # the agents whose planner nodes are up, ascending
uint64 steps             # planning steps done so far; it stands still when the process is stuck or idle
uint32 busy_agent        # the agent that is computing
float64 busy_seconds     # for how long, s; 0 if none is
uint32[] waiting_for     # some of the agents whose messages are awaited
uint64 dropped           # malformed messages so far
