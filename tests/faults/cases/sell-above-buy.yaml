# Export 8 kWh at 0.08 for -0.64; curtailing all and importing 2 kWh at -0.05 earns less.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 1}
markets: {bus: power}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: -0.05, sell_price: 0.08, export_max: 10}
  line:
    devices:
      line: {type: load, market: bus, demand: 2}
  roof:
    devices:
      roof: {type: renewable, market: bus, available: 10}
run: {horizon: 1}
