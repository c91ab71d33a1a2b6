# Fourteen small drones go from a ring to a pyramid. The planner picks who takes which place, and how long it takes.
format: 1
dt: 0.1
horizon: auto
assign_goals: true
flight_risk: 0.001
separation: 0.24
vertical_separation: 0.6  # out of each other's downwash
workspace: {min: [-4, -4, 0.4], max: [4, 4, 3.6]}
defaults:
  model: double_integrator_3d
  start_std: [0.015, 0.015, 0.015, 0.05, 0.05, 0.05]
  goal_std: [0.03, 0.03, 0.03, 0.06, 0.06, 0.06]
  noise_std: [0.002, 0.002, 0.002, 0.02, 0.02, 0.02]
  measured: position
  sensor_std: 0.002
  control_cost: 1
  deviation_cost: [30, 30, 30, 3, 3, 3]
  max_control: 4
  max_speed: 1
agents:
- {name: cf1, start: [3.2, 0, 1], goal: [-1.2, -1.2, 1]}
- {name: cf2, start: [2.88, 1.39, 1], goal: [-1.2, 0, 1]}
- {name: cf3, start: [2, 2.5, 1], goal: [-1.2, 1.2, 1]}
- {name: cf4, start: [0.71, 3.12, 1], goal: [0, -1.2, 1]}
- {name: cf5, start: [-0.71, 3.12, 1], goal: [0, 0, 1]}
- {name: cf6, start: [-2, 2.5, 1], goal: [0, 1.2, 1]}
- {name: cf7, start: [-2.88, 1.39, 1], goal: [1.2, -1.2, 1]}
- {name: cf8, start: [-3.2, 0, 1], goal: [1.2, 0, 1]}
- {name: cf9, start: [-2.88, -1.39, 1], goal: [1.2, 1.2, 1]}
- {name: cf10, start: [-2, -2.5, 1], goal: [-0.6, -0.6, 2]}
- {name: cf11, start: [-0.71, -3.12, 1], goal: [-0.6, 0.6, 2]}
- {name: cf12, start: [0.71, -3.12, 1], goal: [0.6, -0.6, 2]}
- {name: cf13, start: [2, -2.5, 1], goal: [0.6, 0.6, 2]}
- {name: cf14, start: [2.88, -1.39, 1], goal: [0, 0, 3]}
