# The mission node's standing order to all controllers. It is repeated while a flight is prepared or under way.
# Steps count from `start` in units of the scenario's dt. The lead-in has negative steps.

uint8 PREPARE=0  # Answer, so that clocks can be compared
uint8 FLY=1      # Fly the steps before `until`
uint8 STOP=2     # Begin the shared stop at step `until`
uint8 END=3      # The flight is over or called off

uint64 flight                  # Names the flight
uint32 sequence                # Rises with each order of a flight
uint8 kind
builtin_interfaces/Time stamp  # The mission node's clock when this was sent
builtin_interfaces/Time start  # The time of step 0
int32 until                    # The step at which the swarm begins to stop, unless a later order moves it on

int32 horizon                  # The step at which the last policy ends; 0 for the assignment's
uint32 stop_steps              # The steps that a stop at `until` takes; 0 for the assignment's
uint32 withdrawn               # A handover that nobody may take or keep; 0 for none
string[] dropped               # Agents that the swarm goes on without. Each stops on its path, and holds
uint32[] dropped_after         # For each of them, the latest handover that this makes void
