name: Two zones
study: offering
strategic: Dam
market: {price_floor: 0, price_cap: 200}

nodes: [north, south]
lines:
  link: {from: north, to: south, capacity: 50}

units:
  wind_and_river: {node: north, capacity: 200, cost: 10, down: {cost: 5, limit: 30}}
  reservoir: {node: south, firm: Dam, capacity: 60, cost: 20, up: {cost: 25, limit: 20}, down: {cost: 15, limit: 20}}
  gas: {node: south, capacity: 80, cost: 50, up: {cost: 70, limit: 10}}

demand: {north: 60, south: 100}
scenarios:
  calm: {probability: 0.3, imbalance: {south: 15}}
  windy: {probability: 0.7, imbalance: {north: -15}}
