# One step of the lock-step simulator, which moves on when every controller has answered with this stamp.

builtin_interfaces/Time stamp
int64[] measured  # ns; for each agent in the scenario's order, the stamp of its latest Odometry
float64[] hidden  # Each agent's states other than position and velocity, which Odometry cannot carry, one after another
TrackedObstacle[] obstacles  # The scenario's moving obstacles, in order: how far each is from its first place, and its velocity
float64[] samples            # [N, 2, q] of a large swarm: the position and velocity in each agent's latest Odometry. Else empty
