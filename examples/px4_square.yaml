# flight_4 as PX4 flies it: on the autopilot's own loop, from its own estimate, with one risk for the whole flight.
# config/vehicles/px4_sitl.yaml reaches four simulated vehicles of these names. `dcs calibrate` replaces the guesses.
format: 1
dt: 0.1
horizon: 90
flight_risk: 0.001
separation: 0.4
clearance: 0.2
workspace:
  min: [-4.0, -4.0, 1.0]
  max: [4.0, 4.0, 4.0]
defaults:
  model: double_integrator_3d
  radius: 0.4
  start_std: 0.05
  goal_std: 0.2
  noise_std: [0.005, 0.005, 0.005, 0.03, 0.03, 0.03]  # a guess
  sensor_std: [0.02, 0.02, 0.02, 0.03, 0.03, 0.03]  # a guess
  bias_std: 0.05  # a guess, which satellites without RTK exceed by far
  # From PX4's defaults: MPC_XY_P times MPC_XY_VEL_P_ACC, and the latter; likewise for z.
  autopilot: {position_gain: [1.71, 1.71, 4.0], velocity_gain: [1.8, 1.8, 4.0]}
  control_cost: 1.0
  deviation_cost: [3.0, 3.0, 3.0, 0.3, 0.3, 0.3]
  max_control: 2.0
  max_speed: 1.5
agents:
- {name: a0, start: [-2.0, -2.0, 2.0], goal: [2.0, 2.0, 2.0]}
- {name: a1, start: [2.0, -2.0, 2.0], goal: [-2.0, 2.0, 2.0]}
- {name: a2, start: [2.0, 2.0, 2.0], goal: [-2.0, -2.0, 2.0]}
- {name: a3, start: [-2.0, 2.0, 2.0], goal: [2.0, -2.0, 2.0]}
obstacles:
- {type: cylinder, center: [0.0, 0.0], radius: 0.1}
