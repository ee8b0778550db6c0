# The supply is exactly at its limit, so every price from 0.20 up clears: the load pays 8.00.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 1}
markets: {bus: power}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: 0.2, import_max: 40}
  line:
    devices:
      line: {type: load, market: bus, demand: 40}
run: {horizon: 1}
