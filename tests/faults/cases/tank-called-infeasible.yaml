# The engine must give 0.3 MW in both hours; the tank takes back in the second what it gave: 390.47.
format: 1
unit: MW
time: {start: '2025-02-03 00:00', step: 1h, steps: 2}
series:
  warmth: {values: [0.6, 0.3]}
markets: {grid: power, heat: heat, gas: gas}
agents:
  utility:
    devices:
      power: {type: grid, market: grid, buy_price: 100.0, import_max: 1.7}
      gas: {type: grid, market: gas, buy_price: 35.0}
  hub:
    devices:
      chp: {type: chp, fuel: gas, power: grid, heat: heat, power_efficiency: 0.4, heat_efficiency: 0.5, fuel_max: 5.0}
      tank: {type: storage, market: heat, capacity: 2.0, initial: 2.0, charge_max: 2.0, discharge_max: 2.0, charge_efficiency: 0.9, discharge_efficiency: 0.9}
  works:
    devices:
      line: {type: load, market: grid, demand: 2.0}
      halls: {type: load, market: heat, demand: warmth}
run: {horizon: all}
