grid: simbench:1-LV-rural1--0-sw
limits: {trafo_loading_pct: 50}
period: {start: 2024-01-15, days: 2, history_days: 0}
households: {per_connection: 2, pv_battery: 12, heat_pump: 14, ev: 20, dynamic_tariff: 16}
coordination: {information: none, curative: true}
