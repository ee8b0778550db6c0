# The batch runs at 05:00 local, at 0.10, as every past day suggests: 33.40.
format: 1
unit: kW
time: {start: '2025-10-23 00:00', step: 1h, steps: 108, timezone: Europe/Berlin}
series:
  price: {daily: [0.3, 0.3, 0.3, 0.3, 0.3, 0.1, 0.4, 0.4, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3]}
markets: {bus: power}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: price}
  line:
    devices:
      line: {type: load, market: bus, demand: 1}
  kiln:
    devices:
      kiln: {type: deferrable_load, market: bus, energy: 10, max: 10, start: '2025-10-27 00:00', deadline: '2025-10-27 08:00'}
run: {horizon: 1}
