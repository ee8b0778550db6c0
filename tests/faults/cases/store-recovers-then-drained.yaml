# Back above its minimum, the store stays there: levels 10, 5 and cost 4.40.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 2}
series:
  price: {values: [0.1, 0.5]}
markets: {bus: power}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: price}
  line:
    devices:
      line: {type: load, market: bus, demand: 10}
  cells:
    devices:
      cells: {type: storage, market: bus, capacity: 10, charge_max: 10, discharge_max: 10, minimum: 5, initial: 1}
run: {horizon: all}
