# The first window sees 0.10 now and only dearer hours after: 1.00.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 12}
series:
  price: {values: [0.1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5]}
markets: {bus: power}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: price}
  kiln:
    devices:
      kiln: {type: deferrable_load, market: bus, energy: 10, max: 10}
run: {horizon: 4}
