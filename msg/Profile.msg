# All of an agent but its name, start and goal. Matrices are row-major.
# A matrix that changes with the step has one entry for each; a constant one is sent once.
string model              # a built-in model's name, or custom
uint32 states             # n
uint32 controls           # m
uint32[] position         # [q] the states that are the position
uint32[] velocity         # [q] the states that are the velocity; empty if there are none
float64[] a               # [1 or T, n, n]
float64[] b               # [1 or T, n, m]
float64[] start_cov       # [n, n]
float64[] goal_cov        # [n, n]
float64[] noise_cov       # [1 or T, n, n]
float64[] control_cost    # [1 or T, m, m]
float64[] state_cost      # [1 or T+1, n, n]
float64[] deviation_cost  # [1 or T+1, n, n]
float64[] max_control     # [m]; empty for no limit
float64[] max_speed       # [q], m/s; empty for no limit
float64 radius            # m
float64[] rates           # [1 or T, n, n + m] a continuous model's [A B] times dt; empty for a discrete or built-in one
string measured           # state or position; empty if the whole state is measured exactly
float64[] sensor_std      # [n or q] white error of each measured entry
float64[] bias_std        # [q], m; constant offset of the measured position
float64[] position_gain   # [q], 1/s^2, of the vehicle's own loop; empty if the policy's gains fly
float64[] velocity_gain   # [q], 1/s
float64 look_ahead        # m, of a differential drive
float64 max_turn_rate     # rad/s; 0 for no limit
