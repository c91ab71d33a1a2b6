# Eight differential-drive robots in a warehouse. Four leave the dock for the racks, and four come back.
# Starts, waypoints and goals are those of a point `look_ahead` before each axle.
format: 1
dt: 0.5
horizon: auto
flight_risk: 0.001
separation: 0.1
clearance: 0.05
map: maps/warehouse.yaml
defaults:
  model: differential_drive
  radius: 0.12
  look_ahead: 0.15
  max_speed: 0.8
  max_turn_rate: 5
  start_std: 0.01
  goal_std: 0.03
  noise_std: 0.005
  control_cost: 1
  deviation_cost: 5
agents:
- {name: out1, start: [1, 2.5], goal: [16, 8.4]}
- {name: out2, start: [1, 4.8], goal: [15, 1]}
- {name: out3, start: [1, 7.2], goal: [17, 6]}
- {name: out4, start: [1, 9], goal: [14, 11], via: [[7, 8.4]]}  # picks up on its way
- {name: in1, start: [19, 3.6], goal: [1, 6]}
- {name: in2, start: [14.5, 6], goal: [3, 1.2]}
- {name: in3, start: [19, 10.8], goal: [3, 10.8]}
- {name: in4, start: [8, 1], goal: [3.6, 6], via: [{position: [11.5, 3.6], time: 14}]}
