grid: simbench:1-LV-rural1--0-sw
limits: {trafo_loading_pct: 50}
period: {start: 2024-10-26, days: 2, history_days: 1, step_minutes: 60}
households: {per_connection: 2, pv_battery: 12, heat_pump: 14, ev: 20, dynamic_tariff: 16}
devices: {ev: {min_current_a: 6, departure_h: [6, 22]}}
deviation: {load: 0.3, pv: 0.3, arrival_minutes: 90}
study:
  coordination:
    - {information: none}
    - {information: perfect, curative: true}
