# A first flight: four multicopters of up to 0.8 m across swap the corners of a 4 m square, round a mast.
# vehicles/px4_sitl.yaml reaches four simulated PX4 vehicles of these names.
format: 1
dt: 0.1
horizon: 90
risk: 0.001
separation: 0.4
clearance: 0.2
workspace:
  min: [-4.0, -4.0, 1.0]
  max: [4.0, 4.0, 4.0]
defaults:
  model: double_integrator_3d
  radius: 0.4
  start_std: [0.05, 0.05, 0.05, 0.05, 0.05, 0.05]
  goal_std: [0.1, 0.1, 0.1, 0.15, 0.15, 0.15]
  noise_std: [0.005, 0.005, 0.005, 0.03, 0.03, 0.03]  # a guess: measure yours with `dcs calibrate`
  control_cost: 1.0
  deviation_cost: [3.0, 3.0, 3.0, 0.3, 0.3, 0.3]  # gentle, for the delay of a radio
  max_control: 2.0
  max_speed: 1.5
planner: {history: 10}
agents:
- {name: a0, start: [-2.0, -2.0, 2.0], goal: [2.0, 2.0, 2.0]}
- {name: a1, start: [2.0, -2.0, 2.0], goal: [-2.0, 2.0, 2.0]}
- {name: a2, start: [2.0, 2.0, 2.0], goal: [-2.0, -2.0, 2.0]}
- {name: a3, start: [-2.0, 2.0, 2.0], goal: [2.0, -2.0, 2.0]}
obstacles:
- {type: cylinder, center: [0.0, 0.0], radius: 0.1}
