grid: simbench:1-LV-rural1--0-sw
limits: {trafo_loading_pct: 30}
period: {start: 2024-03-30, days: 3, history_days: 3, step_minutes: 60}
households: {per_connection: 2, pv_battery: 12, heat_pump: 14, ev: 20, dynamic_tariff: 16, price_responsive: 0.5}
coordination: {information: none}
study:
  pricing.planner: [time_of_use, module3, congestion]
