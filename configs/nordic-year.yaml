# The Nordic case, played hour by hour by `mkt simulate`. Demand and wind come from a synthetic history.
name: Nordic year
study: offering
strategic: SP
market: {price_floor: -500, price_cap: 3000}

nodes: [DK, FI, NO, SE_N, SE_S]
lines:
  l1: {from: DK, to: NO, capacity: 1600}
  l2: {from: SE_S, to: DK, capacity: 2000, reverse_capacity: 2400}
  l3: {from: NO, to: SE_N, capacity: 1600, reverse_capacity: 1900}
  l4: {from: NO, to: SE_S, capacity: 2100}
  l5: {from: SE_N, to: SE_S, capacity: 7300}
  l6: {from: SE_N, to: FI, capacity: 1500, reverse_capacity: 1100}
  l7: {from: SE_S, to: FI, capacity: 1200}

technologies:
  nuclear: {firm: CP, cost: 5}
  hydro: {firm: CP, cost: [20, 30], up: {cost: [30, 40], limit: 2000}, down: {cost: [20, 15], limit: 2000}}
  thermal: {firm: CP, cost: [40, 50], up: {cost: [60, 80], limit: 2000}, down: {cost: [10, 5], limit: 2000}}

units:
  SP: {node: FI, technology: hydro, firm: SP, capacity: 500}
  DK_thermal: {node: DK, technology: thermal, capacity: 2900}
  FI_nuclear: {node: FI, technology: nuclear, capacity: 2800}
  FI_hydro: {node: FI, technology: hydro, capacity: 2400}
  FI_thermal: {node: FI, technology: thermal, capacity: 4400}
  NO_hydro: {node: NO, technology: hydro, capacity: 26100}
  NO_thermal: {node: NO, technology: thermal, capacity: 400}
  SE_N_hydro: {node: SE_N, technology: hydro, capacity: 11200}
  SE_N_thermal: {node: SE_N, technology: thermal, capacity: 200}
  SE_S_nuclear: {node: SE_S, technology: nuclear, capacity: 8100}
  SE_S_hydro: {node: SE_S, technology: hydro, capacity: 2200}
  SE_S_thermal: {node: SE_S, technology: thermal, capacity: 1500}

simulation:
  synthetic: ../data/nordic-history.yaml # generates two years; for a table of your own, put `history: FILE` instead
  training: fixed # learn from the first year; `rolling` learns from the year before each hour
  clusters: 7 # scenarios that the producer plans for
  neighbours: 1000 # similar past hours that give the updated imbalance scenarios
  cost_noise: 5 # per MWh: the producer's idea of each rival block's costs is off by up to this much
