# heat1 takes about 1 kW, in a park of hundreds of MW. It must balance like any other market.
format: 1
unit: kW
time: {start: '2025-02-03 00:00', step: 1h, steps: 7}
series:
  works4_line_demand: {values: [131800.0, 156700.0, 158700.0, 178370.0, 171880.0, 175260.0, 185670.0]}
  utility_power_buy_price: {values: [0.077266, 0.067621, 0.06696, 0.053245, 0.055919, 0.046066, 3.0]}
markets: {grid: power, heat1: heat, gas: gas, bus2: power, heat2: heat, bus3: power, heat4: heat}
agents:
  anchor:
    devices:
      line: {type: load, market: grid, demand: 200000.0, unserved_price: 3.5}
  works1:
    devices:
      halls: {type: load, market: heat1, demand: 1.042}
  hub1:
    devices:
      boiler: {type: boiler, fuel: gas, heat: heat1, efficiency: 0.823, heat_max: 3.126}
      chp: {type: chp, fuel: gas, power: grid, heat: heat1, power_efficiency: 0.39, heat_efficiency: 0.406, fuel_max: 3.9726}
      cooler: {type: vent, market: heat1}
  works2:
    devices:
      line: {type: load, market: bus2, demand: 221400.0}
      pumps: {type: elastic_load, market: bus2, value: 0.11676, saturation: 4.0017e-07, max: 117360.0}
  hub2:
    devices:
      chp: {type: chp, fuel: gas, power: bus2, heat: heat2, power_efficiency: 0.397, heat_efficiency: 0.417, fuel_max: 293590.0}
      pump: {type: heat_pump, power: bus2, heat: heat2, cop: 3.14, heat_max: 50309.0}
      cooler: {type: vent, market: heat2}
      battery: {type: storage, market: bus2, capacity: 687690.0, initial: 0.0, charge_max: 687690.0, discharge_max: 687690.0}
      tie: {type: link, from: grid, to: bus2, max: 2718100.0, reverse_max: 2718100.0}
  works3:
    devices:
      line: {type: load, market: bus3, demand: 174800.0}
      pumps: {type: elastic_load, market: bus3, value: 0.19794, saturation: 5.8346e-07, max: 103550.0}
  hub3:
    devices:
      tie: {type: link, from: grid, to: bus3, max: 175580.0}
  works4:
    devices:
      line: {type: load, market: grid, demand: works4_line_demand, unserved_price: 3.5}
      pumps: {type: elastic_load, market: grid, value: 0.15061, saturation: 7.5316e-07, max: 84079.0}
  hub4:
    devices:
      boiler: {type: boiler, fuel: gas, heat: heat4, efficiency: 0.827, heat_max: 160070.0}
      cooler: {type: vent, market: heat4}
      battery: {type: storage, market: grid, capacity: 465000.0, initial: 0.0, charge_max: 465000.0, discharge_max: 465000.0, cost: 0.005}
  utility:
    devices:
      power: {type: grid, market: grid, buy_price: utility_power_buy_price, import_max: 849260.0}
      gas: {type: grid, market: gas, buy_price: 0.040408}
run: {horizon: all}
