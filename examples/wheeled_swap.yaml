# Eight differential-drive robots swap places across a room with pillars and a crate. wheeled_irsim.py drives them.
# Starts and goals are those of a point `look_ahead` before each axle.
format: 1
dt: 0.25
horizon: 88
flight_risk: 0.001
separation: 0.1
clearance: 0.05
workspace: {min: [-3.2, -3.2], max: [3.2, 3.2]}
defaults:
  model: differential_drive
  radius: 0.12
  look_ahead: 0.15
  max_speed: 0.6
  max_turn_rate: 4.0
  start_std: 0.01
  goal_std: 0.03
  noise_std: 0.005  # m a step: wheels slip, and motors lag
  control_cost: 1.0
  deviation_cost: 5.0
planner: {history: 8}
agents:
- {name: r0, start: [2.4, 0.0], goal: [-2.4, 0.0]}
- {name: r1, start: [1.7, 1.7], goal: [-1.7, -1.7]}
- {name: r2, start: [0.0, 2.4], goal: [0.0, -2.4]}
- {name: r3, start: [-1.7, 1.7], goal: [1.7, -1.7]}
- {name: r4, start: [-2.4, 0.0], goal: [2.4, 0.0]}
- {name: r5, start: [-1.7, -1.7], goal: [1.7, 1.7]}
- {name: r6, start: [0.0, -2.4], goal: [0.0, 2.4]}
- {name: r7, start: [1.7, -1.7], goal: [-1.7, 1.7]}
obstacles:
- {type: cylinder, center: [1.2, 0.3], radius: 0.2}
- {type: cylinder, center: [-0.8, 1.0], radius: 0.2}
- {type: box, center: [-0.3, -1.2], size: [0.5, 0.3]}
