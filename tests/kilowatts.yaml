# A random case in thousandths of a MW, on which HiGHS's default zero tolerance loses the joint optimum.
study: offering
strategic: SP
market: {price_floor: -20000, price_cap: 100000}
nodes: [n1, n2, n3]
lines:
  l1: {from: n2, to: n1, capacity: 0.005, susceptance: 2}
  l2: {from: n1, to: n3, capacity: 0.003, susceptance: 1}
units:
  rival5: {node: n3, capacity: [0.004], cost: [40000], up: {cost: [45000]}, down: {cost: [40000], limit: [0.002]}}
  rival4: {node: n2, capacity: [0.003, 0.006], cost: [0, 20000], up: {cost: [5000, 25000], limit: [0.004, 0.004]}, down: {cost: [-5000, -10000], limit: [0.001, 0.002]}}
  rival2: {node: n3, capacity: [0.004, 0.006], cost: [10000, 30000], up: {cost: [20000, 40000]}, down: {cost: [10000, 5000]}}
  rival3: {node: n2, capacity: [0.003], cost: [-5000], up: {cost: [5000], limit: [0.003]}, down: {cost: [-5000], limit: [0]}}
  rival1: {node: n2, capacity: [0.004, 0.004], cost: [0, 20000], up: {cost: [0, 20000]}}
  own1: {node: n1, firm: SP, capacity: [0.006], cost: [20000], up: {cost: [30000], limit: [0.004]}, down: {cost: [10000], limit: [0.003]}}
scenarios:
  s1: {probability: 0.18181818181818182, demand: {n1: 0.009000000000000001, n2: 0.006, n3: 0.004}, imbalance: {n1: 0.002, n2: 0.001, n3: 0}}
  s2: {probability: 0.2727272727272727, demand: {n1: 0.006, n2: 0, n3: 0.002}, imbalance: {n1: 0.002, n2: 0, n3: 0.001}}
  s3: {probability: 0.2727272727272727, demand: {n1: 0.002, n2: 0.009000000000000001, n3: 0.005}, imbalance: {n1: 0.003, n2: 0.001, n3: 0}}
  s4: {probability: 0.09090909090909091, demand: {n1: 0.002, n2: 0.009000000000000001, n3: 0.005}, imbalance: {n1: 0.003, n2: -0.003, n3: 0}}
  s5: {probability: 0.18181818181818182, demand: {n1: 0.009000000000000001, n2: 0.001, n3: 0}, imbalance: {n1: 0.002, n2: 0, n3: 0.003}}
offering: {max_markup: 0}
