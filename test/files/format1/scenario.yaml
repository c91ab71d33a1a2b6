# Format 1. This folder's files stand for those that users have stored: never write them again.
format: 1
dt: 0.25
horizon: 12
risk: 0.003
separation: 0.3
clearance: 0.1
between_steps: true
workspace: {min: [-1, -2], max: [5, 2]}
planner: {method: pcc, history: 2, solver: fast, ball: spectral, neighbors: {rover: [cart], cart: [rover]}}
defaults:
  model: double_integrator_2d
  start_std: 0.02
  goal_std: [0.05, 0.05, 0.1, 0.1]
  noise_std: [0.002, 0.002, 0.02, 0.02]
  control_cost: 1
agents:
- name: rover
  start: [0, 0.1]
  goal: [4, 0.1, 0, 0]
  deviation_cost: [10, 10, 1, 1]
  max_control: 4
  max_speed: [2.5, 1]
  radius: 0.05
- name: cart
  model: {A: [[-0.1, 0], [0, -0.2]], B: 1, position: [0, 1], continuous: true}
  start: [4, -0.1]
  goal: [0, -0.1]
  start_cov: [[0.0004, 0.0001], [0.0001, 0.0004]]
  goal_cov: 0.0025
  noise_cov: [0.0001, 0.0001]
  control_cost: [1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2]
  state_cost: 0.01
obstacles:
- {type: sphere, center: [1, 1], radius: 0.3}
- {type: cylinder, center: [3, -1], radius: 0.3}
- {type: box, center: [2, 1.5], size: [1, 0.4]}
