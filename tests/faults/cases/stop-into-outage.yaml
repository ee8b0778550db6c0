# The engine stays at its least load, from which it may stop: fuel 10, 0 and cost 8.00.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 2}
series:
  available: {values: [20, 0]}
markets: {bus: power, gas: gas, heat: heat}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: 0.5}
  gas:
    devices:
      gas: {type: grid, market: gas, buy_price: 0.05}
  cooler:
    devices:
      cooler: {type: vent, market: heat}
  line:
    devices:
      line: {type: load, market: bus, demand: 10}
  engine:
    devices:
      engine: {type: chp, fuel: gas, power: bus, heat: heat, power_efficiency: 0.5, heat_efficiency: 0.3, fuel_max: available, commit: {min_load: 0.5, running: true}, ramp: 4, ramp_from: 10}
run: {horizon: 1}
