# Sent between controllers that have lost the mission node. All adopt the earliest step that they hear.

uint64 flight
int32 step  # The step at which the sender begins to stop
uint32 stop_steps  # The steps that it takes; 0 for the assignment's
