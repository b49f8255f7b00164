grid: simbench:1-LV-rural1--0-sw
limits: {trafo_loading_pct: 30}
period: {start: 2024-07-29, days: 2, history_days: 1, step_minutes: 60}
households: {per_connection: 2, pv_battery: 22, heat_pump: 14, ev: 20, dynamic_tariff: 16, appliances: ../released/format-1/runs.json}
tariff: {feed_in_cap: 0.7}
study:
  coordination.information: [none, perfect]
