# Power at -0.05 can be vented without limit: bad input, naming the devices to limit.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 3}
series:
  p: {values: [0.2, -0.05, 0.3]}
markets: {bus: power, heat: heat, gas: gas}
agents:
  utility:
    devices:
      grid: {type: grid, market: bus, buy_price: p, sell_price: -0.1}
      gas: {type: grid, market: gas, buy_price: 0.05}
  hub:
    devices:
      chp: {type: chp, fuel: gas, power: bus, heat: heat, power_efficiency: 0.4, heat_efficiency: 0.45, fuel_max: 200, commit: {min_load: 0.5, start_cost: 2}}
      boiler: {type: boiler, fuel: gas, heat: heat, efficiency: 0.9, heat_max: 100}
      dump: {type: vent, market: bus}
  works:
    devices:
      e: {type: load, market: bus, demand: 40}
      h: {type: load, market: heat, demand: 60}
run: {horizon: all}
