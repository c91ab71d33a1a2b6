# The scenario of a format 2 plan. This folder's files stand for those that users have stored: never write them again.
format: 1
dt: 0.25
horizon: 16
flight_risk: 0.001
separation: 0.3
planner: {history: 2}
defaults:
  model: double_integrator_2d
  start_std: 0.02
  goal_std: [0.08, 0.08, 0.15, 0.15]
  noise_std: [0.002, 0.002, 0.02, 0.02]
  control_cost: 1
  measured: position
  sensor_std: 0.01
agents:
- {name: rover, start: [0, 0.1], goal: [4, 0.1], bias_std: [0.01, 0.02]}
- {name: drone, start: [4, -0.1], goal: [0, -0.1], autopilot: {position_gain: 4, velocity_gain: 3}}
- name: cart
  model: differential_drive
  start: [2, -0.5]
  goal: [2, -1]
  goal_std: 0.05
  noise_std: 0.002
  look_ahead: 0.15
  max_speed: 0.5
  max_turn_rate: 2.5
