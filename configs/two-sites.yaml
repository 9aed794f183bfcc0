# Invented data. The firm owns a plant on each side of a line, so the KKT method is used.
name: One firm at two nodes
study: offering
strategic: SP
market: {price_floor: 0, price_cap: 200}

nodes: [north, south]
lines:
  link: {from: north, to: south, capacity: 20}

units:
  dam: {node: north, firm: SP, capacity: 30, cost: 10, up: {cost: 15, limit: 10}, down: {cost: 5, limit: 10}}
  peaker: {node: south, firm: SP, capacity: 20, cost: 40, up: {cost: 45, limit: 10}}
  river: {node: north, capacity: 40, cost: 20, down: {cost: 10, limit: 10}}
  coal: {node: south, capacity: 30, cost: 50}
  gas: {node: south, capacity: 30, cost: 80, up: {cost: 100, limit: 20}}

demand: {north: 20, south: 60}
scenarios:
  deficit: {imbalance: {south: 10}}
  surplus: {imbalance: {north: -10}}
