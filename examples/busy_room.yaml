# Sixteen small drones in a furnished hall. examples/busy_room.py sends them goals, and walks two people among them.
format: 1
dt: 0.1
horizon: auto
risk: 1.0e-5
separation: 0.3
clearance: 0.1
workspace:
  min: [-6.5, -4.5, 0.4]
  max: [6.5, 4.5, 2.2]
defaults:
  model: double_integrator_3d
  start_std: 0.01
  goal_std: [0.03, 0.03, 0.03, 0.06, 0.06, 0.06]
  noise_std: [0.002, 0.002, 0.002, 0.02, 0.02, 0.02]
  control_cost: 1.0
  deviation_cost: [100.0, 100.0, 100.0, 5.0, 5.0, 5.0]
  max_control: 3.0
  max_speed: 1.5
planner: {method: mc, history: 10}
agents:
- {name: a0, start: [-5.8, -3.5, 1.0], goal: [5.8, 3.5, 1.0]}
- {name: a1, start: [-5.8, -2.5, 1.4], goal: [5.8, 2.5, 1.4]}
- {name: a2, start: [-5.8, -1.5, 1.0], goal: [5.8, 1.5, 1.0]}
- {name: a3, start: [-5.8, -0.5, 1.4], goal: [5.8, 0.5, 1.4]}
- {name: a4, start: [-5.8, 0.5, 1.0], goal: [5.8, -0.5, 1.0]}
- {name: a5, start: [-5.8, 1.5, 1.4], goal: [5.8, -1.5, 1.4]}
- {name: a6, start: [-5.8, 2.5, 1.0], goal: [5.8, -2.5, 1.0]}
- {name: a7, start: [-5.8, 3.5, 1.4], goal: [5.8, -3.5, 1.4]}
- {name: a8, start: [5.8, -3.5, 1.0], goal: [-5.8, 3.5, 1.0]}
- {name: a9, start: [5.8, -2.5, 1.4], goal: [-5.8, 2.5, 1.4]}
- {name: a10, start: [5.8, -1.5, 1.0], goal: [-5.8, 1.5, 1.0]}
- {name: a11, start: [5.8, -0.5, 1.4], goal: [-5.8, 0.5, 1.4]}
- {name: a12, start: [5.8, 0.5, 1.0], goal: [-5.8, -0.5, 1.0]}
- {name: a13, start: [5.8, 1.5, 1.4], goal: [-5.8, -1.5, 1.4]}
- {name: a14, start: [5.8, 2.5, 1.0], goal: [-5.8, -2.5, 1.0]}
- {name: a15, start: [5.8, 3.5, 1.4], goal: [-5.8, -3.5, 1.4]}
obstacles:
- {type: cylinder, center: [-2.0, 0.0], radius: 0.25}                # pillars
- {type: cylinder, center: [2.0, 0.0], radius: 0.25}
- {type: box, center: [-2.2, 3.7, 0.45], size: [1.8, 0.8, 0.9]}      # tables
- {type: box, center: [2.2, -3.7, 0.45], size: [1.8, 0.8, 0.9]}
- {type: box, center: [2.0, 3.9, 1.25], size: [1.6, 0.5, 2.5]}       # shelves
- {type: box, center: [-2.0, -3.9, 1.25], size: [1.6, 0.5, 2.5]}
- {type: box, center: [-2.0, 0.9, 0.4], size: [1.2, 0.6, 0.8]}       # sofas
- {type: box, center: [2.0, -0.9, 0.4], size: [1.2, 0.6, 0.8]}
