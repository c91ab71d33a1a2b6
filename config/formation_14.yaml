# Fourteen small drones go from two rows to an upright ring. The planner picks the time, and who goes where.
format: 1
dt: 0.1
horizon: auto
assign_goals: true
flight_risk: 0.001
separation: 0.24
vertical_separation: 0.6  # out of each other's downwash
workspace: {min: [-3, -2.2, 0.3], max: [3, 1.8, 5.5]}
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
- {name: cf1, start: [-2.4, -1.6, 0.8], goal: [0, 1, 5]}
- {name: cf2, start: [-1.6, -1.6, 0.8], goal: [0.91, 1, 4.79]}
- {name: cf3, start: [-0.8, -1.6, 0.8], goal: [1.64, 1, 4.21]}
- {name: cf4, start: [0, -1.6, 0.8], goal: [2.05, 1, 3.37]}
- {name: cf5, start: [0.8, -1.6, 0.8], goal: [2.05, 1, 2.43]}
- {name: cf6, start: [1.6, -1.6, 0.8], goal: [1.64, 1, 1.59]}
- {name: cf7, start: [2.4, -1.6, 0.8], goal: [0.91, 1, 1.01]}
- {name: cf8, start: [-2.4, -0.8, 0.8], goal: [0, 1, 0.8]}
- {name: cf9, start: [-1.6, -0.8, 0.8], goal: [-0.91, 1, 1.01]}
- {name: cf10, start: [-0.8, -0.8, 0.8], goal: [-1.64, 1, 1.59]}
- {name: cf11, start: [0, -0.8, 0.8], goal: [-2.05, 1, 2.43]}
- {name: cf12, start: [0.8, -0.8, 0.8], goal: [-2.05, 1, 3.37]}
- {name: cf13, start: [1.6, -0.8, 0.8], goal: [-1.64, 1, 4.21]}
- {name: cf14, start: [2.4, -0.8, 0.8], goal: [-0.91, 1, 4.79]}
