# After ter Laak. Its order books are not public, so these are synthetic; see data/make_norway_books.py.
name: A wind farm in NO3, synthetic order books
study: gates

nodes: [NO1, NO2, NO3, NO4, NO5]
lines: # the thesis's Table 2; add `scheduled` to a line for what the day-ahead market took of it
  l1: {from: NO1, to: NO2, capacity: 2200, reverse_capacity: 3500}
  l2: {from: NO1, to: NO3, capacity: 500}
  l3: {from: NO1, to: NO5, capacity: 600, reverse_capacity: 3900}
  l4: {from: NO2, to: NO5, capacity: 500, reverse_capacity: 600}
  l5: {from: NO3, to: NO4, capacity: 400, reverse_capacity: 1200}
  l6: {from: NO3, to: NO5, capacity: 800, reverse_capacity: 500}

gates:
  producer: {node: NO3, capacity: 288, sold: 115}
  auctions:
    ID1:
      wind: {factors: [1.05]} # the forecast is up; 0.95 has it down
      books: {orders: ../data/norway-low.csv, share: 0.7, branches: 2}
    ID2:
      wind: {error: 0.05, branches: 2}
      books: {orders: ../data/norway-low.csv, share: 0.3, branches: 2}
  delivery:
    wind: {error: 0.12, branches: 2}
    settlement: two-price
    day_ahead_price: 20
    regulation: {short: 24, long: 16.5} # invented, in about the proportions of the thesis's Table 10
