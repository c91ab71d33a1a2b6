# From the planner nodes of one process to the mission node, when all have ended a stage or one has failed.
uint64 mission
uint32 stage
Outcome[] outcomes
uint8 exit_status  # 0, or the exit status of the failure
string error       # the failure in words
