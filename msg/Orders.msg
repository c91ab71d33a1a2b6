# From the mission node to the planner nodes of one process. With neither list filled, it calls planning off.
uint64 mission
uint32 stage            # grows within a mission
Directive[] directives  # for the agents that work in this stage
uint32[] chosen_stages  # once planning is over: for each agent of the process, the stage whose policy is certified
Scenario task           # if it has names, this stage begins a replan for these agents alone, and indices count among them
