# What the controllers of one process report: at each step of a flight, on each order, and as a heartbeat.

uint8 IDLE=0     # Holding, with no complete assignment
uint8 READY=1    # Holding, with every agent's policy for `flight`
uint8 ACTIVE=2   # In the lead-in, flying, stopping or settling
uint8 DONE=3     # Holding after `flight`

string[] agents                  # The first names the process: its assignments come on /<agents[0]>/assignment
uint64 flight                    # The latest flight that it was assigned; 0 if none
uint8 phase
int32 step                       # The latest step commanded
int32 until                      # The step at which it will begin to stop
bool final                       # Whether `until` can no longer be moved on

# The latest order that it heard, and the times that compare the two clocks
uint32 sequence
builtin_interfaces/Time ordered  # The order's stamp, on the mission node's clock
builtin_interfaces/Time heard    # When it came, on this clock
builtin_interfaces/Time stamp    # When this was sent, on this clock

float64[] states                 # Each agent's state [n] at `step`, one after another; NaN while it has none or a stale one
float64[] controls               # Each agent's control [m] at `step`, one after another
float64[] measurements           # As `states`, before the filter; NaN where unmeasured. Empty if no agent has a sensor model

uint32 handover                  # The latest handover that it took; 0 for none
int32 horizon                    # The step at which it expects the last policy to end
uint32 stop_steps                # The steps that its stop at `until` takes
