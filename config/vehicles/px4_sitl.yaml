# Four PX4 simulators on this computer, for the scenario flight_4. Instance i sends to port 14540 + i as system i + 1.
# `origin` is where a vehicle's estimator started, in the scenario's frame: x east, y north, z up, in metres.
format: 1
vehicles:
- {name: a0, url: "udpin:127.0.0.1:14540", system: 1, origin: [-2.0, -2.0, 0.0]}
- {name: a1, url: "udpin:127.0.0.1:14541", system: 2, origin: [2.0, -2.0, 0.0]}
- {name: a2, url: "udpin:127.0.0.1:14542", system: 3, origin: [2.0, 2.0, 0.0]}
- {name: a3, url: "udpin:127.0.0.1:14543", system: 4, origin: [-2.0, 2.0, 0.0]}
settings:
  settle_tolerance: 0.25  # m; a position from satellites wanders
