# Levels 5, 10, 5, 5: the load costs 8.00, the store buys 6.5 kWh at 0.10 and gives 4 at 0.50, so 6.65.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 4}
series:
  price: {values: [0.1, 0.1, 0.5, 0.1]}
markets: {bus: power}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: price}
  line:
    devices:
      line: {type: load, market: bus, demand: 10}
  tank:
    devices:
      tank: {type: storage, market: bus, capacity: 10, charge_max: 10, discharge_max: 10, minimum: 5, initial: 5, loss_per_hour: 0.1}
run: {horizon: all}
