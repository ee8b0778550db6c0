# At 04:00 boiler and tank give 600 kW of 600.033: infeasible.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 8}
series:
  heat: {values: [415.0, 251.0, 412.0, 269.0, 600.033, 402.0, 331.0, 245.0]}
  p: {values: [0.38, 0.2, 0.39, 0.24, 0.31, 0.38, 0.11, 0.1]}
  el: {values: [589.0, 736.0, 670.0, 666.0, 581.0, 352.0, 536.0, 444.0]}
markets: {bus: power, heat: heat, gas: gas}
agents:
  utility:
    devices:
      grid: {type: grid, market: bus, buy_price: p}
      gas: {type: grid, market: gas, buy_price: 0.05}
  hub:
    devices:
      boiler: {type: boiler, fuel: gas, heat: heat, efficiency: 0.9, heat_max: 500}
      tank: {type: storage, market: heat, capacity: 1000, initial: 800, charge_max: 100, discharge_max: 100, charge_efficiency: 0.95, discharge_efficiency: 0.95}
      cells: {type: storage, market: bus, capacity: 400, initial: 200, charge_max: 100, discharge_max: 100, charge_efficiency: 0.95, discharge_efficiency: 0.95}
  works:
    devices:
      h: {type: load, market: heat, demand: heat}
      e: {type: load, market: bus, demand: el}
run: {horizon: 1}
