study: offering
nodes: [A]
units:
  f:
    node: A
    firm: F
    capacity: 53.0
    cost: 9.0
    up: {spread: 4, share: 0.5}
    down: {spread: 4, share: 0.5}
  r0: {node: A, firm: R0, capacity: 63.0, cost: -36.79}
  r1:
    node: A
    firm: R1
    capacity: 54.0
    cost: 31.91
    up: {spread: 4, share: 0.5}
    down: {spread: 4, share: 0.5}
  r2: {node: A, firm: R2, capacity: 38.0, cost: 41.71}
  r3: {node: A, firm: R3, capacity: 241.0, cost: 109.41000000000001}
  fs:
    node: A
    firm: F
    capacity: 20.0
    cost: 1.3
    storage: {energy: 54.0, charge: 38.0, charge_efficiency: 0.81, initial: 34.0}
  rs:
    node: A
    firm: S
    capacity: 39.0
    cost: 1.2
    storage: {energy: 78.0, charge: 22.0, charge_efficiency: 0.79, initial: 40.0}
strategic: F
market: {price_cap: 300, price_floor: -50}
simulation: {history: history.csv, training_days: 2, clusters: 2, stretch_days: 1, lookahead_hours: 0}
forward: {F: 0.25}
