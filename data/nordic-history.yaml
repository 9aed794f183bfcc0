# Parameters of a synthetic Nordic history; docs/synthetic-history.md has the method and the sources.
# Figures are statistics of published series, mostly for 2017, unless marked as invented. Volumes are in MW.
seed: 0

# The noise behind each series: its autocorrelation after an hour and after a day, and its correlation between nodes.
processes:
  weather: # moves demand for days at a time
    hour: 0.97
    day: 0.74
    winter: 0.22 # deviations are this much larger in midwinter, and smaller in midsummer
    correlation:
      DK: {FI: 0.31, NO: 0.59, SE_N: 0.38, SE_S: 0.61}
      FI: {NO: 0.33, SE_N: 0.57, SE_S: 0.55}
      NO: {SE_N: 0.51, SE_S: 0.63}
      SE_N: {SE_S: 0.67}
  demand_error:
    hour: 0.89
    day: 0.38
    tails: 0.04 # Tukey's h; 0 is normal
    correlation:
      DK: {NO: 0.06, SE_N: 0.02, SE_S: 0.03}
      FI: {NO: 0.03, SE_N: 0.14, SE_S: 0.10}
      NO: {SE_N: 0.13, SE_S: 0.11}
      SE_N: {SE_S: 0.11}
  wind:
    hour: 0.992
    day: 0.38
    correlation: # Norway's are invented
      DK: {FI: 0.08, NO: 0.3, SE_N: 0.10, SE_S: 0.69}
      FI: {NO: 0.3, SE_N: 0.54, SE_S: 0.26}
      NO: {SE_N: 0.5, SE_S: 0.4}
      SE_N: {SE_S: 0.32}
  wind_error:
    hour: 0.93
    day: 0.30
    tails: 0.08
    correlation: # Finland's and Norway's are invented
      DK: {SE_N: 0.07, SE_S: 0.10}
      FI: {SE_N: 0.2, SE_S: 0.1}
      NO: {SE_N: 0.2, SE_S: 0.1}
      SE_N: {SE_S: 0.48}
  net_export: {hour: 0.93, day: 0.56}
  imbalance:
    hour: 0.72
    day: 0.09
    tails: 1.15 # a volume is an exponential draw to this power
    follows_error: 0.3 # invented: correlation with the node's error in net demand
    correlation: # invented: the synchronous area is balanced as one, and western Denmark is outside it
      DK: {FI: 0.15, NO: 0.15, SE_N: 0.15, SE_S: 0.15}
      FI: {NO: 0.4, SE_N: 0.4, SE_S: 0.4}
      NO: {SE_N: 0.4, SE_S: 0.4}
      SE_N: {SE_S: 0.4}

# season       amplitude of the yearly wave: a share of the mean for demand, standard deviations for wind
# weather      standard deviation of demand's persistent deviations, as a share of demand
# bias, error  mean and standard deviation of outcome less forecast
# weekday, weekend, hourly   24 values from 00:00 UTC; demand's are in per cent
# up, down     share of hours with regulation, and its mean over all hours. Invented but for Denmark's, so that the
#              means sum to 450 MW
nodes:
  DK:
    demand:
      mean: 3703
      season: 0.108
      peak_day: 363
      weather: 0.053
      bias: -3
      error: 50
      weekday: [77, 76, 77, 81, 92, 108, 118, 121, 123, 123, 121, 120, 118, 115, 113, 118, 121, 117, 111, 105, 98, 90, 83, 79]
      weekend: [73, 72, 71, 72, 75, 80, 88, 95, 98, 100, 99, 98, 96, 95, 97, 103, 108, 105, 100, 95, 90, 83, 78, 74]
    wind: {capacity: 4700, mean: 1589, sd: 1130, season: 0.27, bias: -95, error: 286}
    up: {share: 0.18, mean: 22}
    down: {share: 0.18, mean: 11}
  FI:
    demand:
      mean: 9521
      season: 0.177
      peak_day: 18
      weather: 0.044
      bias: 101
      error: 218
      scale: 1.06 # invented: the strategic producer is then pivotal in 2 to 3 % of hours, against 0.8 % in 2017
      weekday: [89, 89, 91, 97, 104, 107, 108, 108, 108, 108, 107, 106, 106, 105, 106, 106, 107, 107, 104, 103, 102, 98, 94, 91]
      weekend: [88, 87, 87, 89, 90, 92, 94, 96, 97, 97, 96, 96, 96, 97, 98, 100, 102, 101, 99, 98, 99, 95, 91, 89]
    wind: {capacity: 1650, mean: 470, sd: 350, season: 0.47, error: 90} # the error is invented
    net_export: # to Estonia and Russia
      hourly: [-950, -940, -900, -550, -320, -230, -150, -90, -110, -170, -140, -120, -140, -150, -160, -100, -80, -90, -340, -610, -800, -930, -960, -950]
      sd: 548
      relief: {above: 12000, share: 0.7} # invented: imports meet this share of forecast net demand above that level
    up: {share: 0.18, mean: 13}
    down: {share: 0.24, mean: 17}
  NO:
    demand:
      mean: 15170
      season: 0.262
      peak_day: 17
      weather: 0.042
      bias: -94
      error: 352
      weekday: [90, 89, 89, 91, 96, 105, 110, 111, 110, 109, 108, 107, 107, 106, 106, 107, 106, 106, 106, 104, 102, 98, 94, 91]
      weekend: [88, 87, 87, 87, 88, 90, 93, 97, 99, 100, 99, 99, 98, 98, 98, 99, 100, 100, 100, 99, 97, 94, 91, 89]
    wind: {capacity: 1000, mean: 300, sd: 210, season: 0.4, error: 60} # invented
    up: {share: 0.33, mean: 70}
    down: {share: 0.47, mean: 120}
  SE_N:
    demand:
      mean: 3021
      season: 0.234
      peak_day: 20
      weather: 0.045
      bias: -30
      error: 183
      weekday: [90, 90, 90, 92, 98, 106, 110, 110, 109, 108, 108, 107, 106, 106, 107, 108, 108, 107, 105, 102, 99, 96, 91, 90]
      weekend: [88, 88, 88, 88, 89, 92, 96, 98, 99, 100, 99, 99, 98, 98, 100, 102, 102, 101, 100, 98, 96, 93, 89, 88]
    wind: {capacity: 2400, mean: 775, sd: 580, season: 0.45, bias: -38, error: 154}
    up: {share: 0.28, mean: 50}
    down: {share: 0.40, mean: 80}
  SE_S:
    demand:
      mean: 12746
      season: 0.249
      peak_day: 20
      weather: 0.058
      bias: -27
      error: 383
      weekday: [85, 85, 85, 88, 97, 108, 114, 115, 115, 115, 114, 113, 112, 111, 110, 112, 112, 111, 109, 105, 100, 94, 89, 86]
      weekend: [81, 81, 80, 80, 82, 85, 90, 94, 97, 98, 98, 97, 96, 96, 96, 99, 100, 100, 99, 97, 93, 89, 85, 83]
    wind: {capacity: 3450, mean: 1158, sd: 745, season: 0.43, bias: -8, error: 188}
    up: {share: 0.22, mean: 28}
    down: {share: 0.28, mean: 39}
