# The winter study's grid and homes in a summer week, with PV feed-in and cheap middays.
format: 1
seed: 1
grid: simbench:1-LV-semiurb5--0-sw
period: {start: 2024-07-30, days: 7, history_days: 56, timezone: Europe/Berlin}
prices: builtin
weather: builtin
households: {pv_battery: 60, heat_pump: 66, ev: 93, dynamic_tariff: 0.5, price_responsive: 0.3}
study:
  coordination.participation: [0.3, 0.5, 0.7]
  coordination.allocation: [quota, equal]
  coordination.information: [none, forecast, perfect]
