# 5 kWh at 0.10: 0.50.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 3, timezone: UTC+1}
series:
  price: {values: [0.3, 0.1, 0.2]}
markets: {bus: power}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: price}
  bay:
    devices:
      bay: {type: ev_charger, market: bus, power: 10, sessions: sessions.csv}
run: {horizon: all}
