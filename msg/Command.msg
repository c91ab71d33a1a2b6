# What one controller asks of its vehicle for one step. Vectors are in the world frame, z up; z is 0 in 2D.
# Follow `control`, or `acceleration`, or the three reference fields. Mixing them applies feedback twice.

uint8 HOLDING=0   # No flight is under way
uint8 FLYING=1    # From the lead-in at the start until the vehicle has settled at its goal
uint8 STOPPING=2  # Slowing along the certified path, until the vehicle has settled

builtin_interfaces/Time stamp  # When the step begins
float64 duration               # s; the scenario's dt, and the time until the next command
int32 step                     # The step of the flight: negative in the lead-in, T or more while settling
uint8 mode
bool blind                     # The vehicle's state is stale, so the feedback rests on dead reckoning

# [m] The input of the scenario's model, feedback included
float64[] control

# m/s^2, without gravity: what `control` does to the model, less the estimated push of the wind
geometry_msgs/Vector3 acceleration

# The reference at `stamp`, free of feedback, for an autopilot that closes its own loop: m, m/s and m/s^2
geometry_msgs/Vector3 position
geometry_msgs/Vector3 velocity
geometry_msgs/Vector3 feedforward
