# The tank empties into the halls in the cheap hours, to take the engine's heat in the dear one: 2,278.46.
format: 1
unit: MW
time: {start: '2025-02-03 00:00', step: 1h, steps: 3}
series:
  price: {values: [100.0, 60.0, 3000.0]}
markets: {grid: power, heat: heat, gas: gas}
agents:
  utility:
    devices:
      power: {type: grid, market: grid, buy_price: price}
      gas: {type: grid, market: gas, buy_price: 35.0}
  hub:
    devices:
      chp: {type: chp, fuel: gas, power: grid, heat: heat, power_efficiency: 0.4, heat_efficiency: 0.5, fuel_max: 5.0}
      tank: {type: storage, market: heat, capacity: 4.0, initial: 4.0, charge_max: 4.0, discharge_max: 4.0, charge_efficiency: 0.9, discharge_efficiency: 0.9}
  works:
    devices:
      line: {type: load, market: grid, demand: 2.0}
      halls: {type: load, market: heat, demand: 0.5}
run: {horizon: all}
