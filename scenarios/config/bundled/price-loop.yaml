# Four weeks of prices alone, without coordination: which planner relieves the grid,
# and which creates the very peak that it was meant to remove?
format: 1
seed: 1
grid: simbench:1-LV-semiurb5--0-sw

period:
  start: 2024-02-27
  days: 28
  history_days: 28                     # at spot prices; the planner learns from their readings
  timezone: Europe/Berlin

prices: builtin                        # modelled; or a file, such as a SMARD download
weather: builtin

households:
  pv_battery: 60
  heat_pump: 66
  ev: 93
  dynamic_tariff: 0.5                  # only these homes see the planner's prices
  price_responsive: 0.3                # of them: occupants shift ordinary load too

response: london                       # fitted to a real trial; or strong, or a model.json

coordination:
  information: none                    # forecast adds the KOF

pricing:
  planner: congestion
  forecast: inverse                    # or boosting, or uncorrected

study:                                 # flat is the reference for rebound and forecast error
  pricing.planner: [flat, spot, time_of_use, critical_peak, module3, quantile, congestion]
