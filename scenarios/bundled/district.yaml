# The district of the risk paper (Li, Wu and Xu, IEEE Trans. Smart Grid, 2021) on a winter day: a 33-bus feeder and
# three heat networks of 8 nodes. The feeder's figures are from Baran and Wu, IEEE Trans. Power Delivery 4(2), 1989.
# Pipes, temperature and voltage limits, where the equipment stands, the banks, the tap's range, the ramp, the mean
# wear, the spread of the forecasts and the risk term are the paper's. Profiles, prices, efficiencies, heat loss and
# all other sizes are ours, because the paper gives them only in figures or not at all.
format: 1
name: district
unit: kW
currency: USD
time: {start: "2025-01-15 00:00", step: 1h, steps: 24}
run: {horizon: all}

series:
  tariff:
    daily: [0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.08, 0.08, 0.13,
            0.13, 0.13, 0.13, 0.13, 0.08, 0.08, 0.08, 0.13, 0.13, 0.04, 0.04, 0.04]
  feed_in: {of: tariff, scale: 0.6}
  demand:  # a share of the buses' loads
    daily: [0.42, 0.39, 0.38, 0.38, 0.40, 0.45, 0.54, 0.63, 0.68, 0.70, 0.71, 0.70,
            0.67, 0.66, 0.65, 0.67, 0.73, 0.80, 0.82, 0.79, 0.72, 0.63, 0.54, 0.46]
  wind:  # a share of the rating
    daily: [0.62, 0.65, 0.66, 0.64, 0.60, 0.57, 0.52, 0.47, 0.43, 0.40, 0.38, 0.37,
            0.38, 0.40, 0.42, 0.45, 0.47, 0.50, 0.52, 0.55, 0.57, 0.59, 0.60, 0.61]
  sun:
    daily: [0, 0, 0, 0, 0, 0, 0, 0.03, 0.16, 0.34, 0.49, 0.58, 0.60, 0.55, 0.43, 0.26, 0.08, 0, 0, 0, 0, 0, 0, 0]
  thermal:  # of one network
    daily: [820, 840, 860, 880, 900, 930, 960, 940, 860, 780, 710, 660,
            630, 620, 640, 690, 760, 840, 890, 900, 890, 860, 830, 810]
  wind_400: {of: wind, scale: 400}
  wind_500: {of: wind, scale: 500}
  sun_400: {of: sun, scale: 400}
  sun_500: {of: sun, scale: 500}
  thermal_5: {of: thermal, scale: 0.092}  # in proportion to the water that each consumer gets
  thermal_6: {of: thermal, scale: 0.367}
  thermal_7: {of: thermal, scale: 0.449}
  thermal_8: {of: thermal, scale: 0.092}

uncertainty:
  sample:  # the paper's bands of 25% and 10% are read as two standard deviations; the correlation is ours
    count: 2000
    keep: 10
    series:
      wind: {deviation: 0.125, correlation: 0.8, low: 0, high: 1}
      sun: {deviation: 0.125, correlation: 0.8, low: 0, high: 1}
      demand: {deviation: 0.05, correlation: 0.8}
  risk: {alpha: 0.9, weight: 0.1}

markets:
  gas: gas
  bus_1: power
  bus_4: power
  bus_6: power
  bus_11: power
  bus_13: power
  bus_19: power
  bus_23: power
  bus_28: power
  bus_31: power
  heat_1: heat
  heat_1_5: heat
  heat_1_6: heat
  heat_1_7: heat
  heat_1_8: heat
  heat_2: heat
  heat_2_5: heat
  heat_2_6: heat
  heat_2_7: heat
  heat_2_8: heat
  heat_3: heat
  heat_3_5: heat
  heat_3_6: heat
  heat_3_7: heat
  heat_3_8: heat

agents:
  utility:
    role: utility
    devices:
      power: {type: grid, market: bus_1, buy_price: tariff, sell_price: feed_in, import_max: 6000, export_max: 3000}
      gas: {type: grid, market: gas, buy_price: 0.035}
  site_4:
    role: site
    devices:
      wind: {type: renewable, market: bus_4, available: wind_500, cost: 0.003}
      battery: &battery
        {type: battery, market: bus_4, ahead: true, capacity: 300, minimum: 60, initial: 60, charge_max: 75,
         discharge_max: 75, charge_efficiency: 0.95, discharge_efficiency: 0.95,
         replacement_cost: 180, cycle_life: {0.4: 10000, 0.8: 3750}}  # 0.03 a kWh in or out, at full depth
  site_6:
    role: site
    devices:
      sun: {type: renewable, market: bus_6, available: sun_400, cost: 0.003}
      battery: {<<: *battery, market: bus_6}
  site_11:
    role: site
    devices:
      sun: {type: renewable, market: bus_11, available: sun_400, cost: 0.003}
      battery: {<<: *battery, market: bus_11}
  site_13:
    role: site
    devices:
      wind: {type: renewable, market: bus_13, available: wind_400, cost: 0.003}
      battery: {<<: *battery, market: bus_13}
  site_19:
    role: site
    devices:
      wind: {type: renewable, market: bus_19, available: wind_500, cost: 0.003}
      battery: {<<: *battery, market: bus_19}
  site_23:
    role: site
    devices:
      sun: {type: renewable, market: bus_23, available: sun_500, cost: 0.003}
      battery: {<<: *battery, market: bus_23}
  site_31:
    role: site
    devices:
      wind: {type: renewable, market: bus_31, available: wind_500, cost: 0.003}
      battery: {<<: *battery, market: bus_31}
  plant_1:
    role: hub
    devices:
      engine: &engine
        {type: chp, fuel: gas, power: bus_4, heat: heat_1, power_efficiency: 0.33, heat_efficiency: 0.45,
         fuel_max: 2000, cost: 0.003, ramp: 5455, commit: {min_load: 0.3, start_cost: 5}}  # 30 kW of power a minute
      converter: &converter {type: power_to_heat, power: bus_4, heat: heat_1, efficiency: 0.97, heat_max: 900, cost: 0.002}
      tank: &tank
        {type: storage, market: heat_1, ahead: true, capacity: 1200, minimum: 120, initial: 600, charge_max: 300,
         discharge_max: 300, charge_efficiency: 0.97, discharge_efficiency: 0.97, loss_per_hour: 0.005, cost: 0.002}
      vent: {type: vent, market: heat_1}
  plant_2:
    role: hub
    devices:
      engine: {<<: *engine, power: bus_11, heat: heat_2}
      converter: {<<: *converter, power: bus_11, heat: heat_2}
      tank: {<<: *tank, market: heat_2}
      vent: {type: vent, market: heat_2}
  plant_3:
    role: hub
    devices:
      engine: {<<: *engine, power: bus_28, heat: heat_3}
      converter: {<<: *converter, power: bus_28, heat: heat_3}
      tank: {<<: *tank, market: heat_3}
      vent: {type: vent, market: heat_3}
  network_1:
    role: network
    devices:
      pipes: &pipes
        type: heat_network
        ahead: true
        markets: {1: heat_1, 5: heat_1_5, 6: heat_1_6, 7: heat_1_7, 8: heat_1_8}
        supply: [80, 100]
        return: [50, 70]
        ambient: 5
        initial_supply: 88
        initial_return: 55
        pipes:
          - {from: 1, to: 2, length_m: 1050, diameter_m: 0.08, flow_kg_s: 6.3936, loss_w_m_k: 0.2}
          - {from: 2, to: 3, length_m: 525, diameter_m: 0.078, flow_kg_s: 5.8070, loss_w_m_k: 0.2}
          - {from: 3, to: 4, length_m: 525, diameter_m: 0.06, flow_kg_s: 3.4604, loss_w_m_k: 0.2}
          - {from: 2, to: 5, length_m: 525, diameter_m: 0.032, flow_kg_s: 0.5866, loss_w_m_k: 0.15}
          - {from: 3, to: 6, length_m: 225, diameter_m: 0.05, flow_kg_s: 2.3466, loss_w_m_k: 0.15}
          - {from: 4, to: 7, length_m: 525, diameter_m: 0.054, flow_kg_s: 2.8739, loss_w_m_k: 0.15}
          - {from: 4, to: 8, length_m: 225, diameter_m: 0.032, flow_kg_s: 0.5865, loss_w_m_k: 0.15}
      node_5: {type: load, market: heat_1_5, demand: thermal_5}
      node_6: {type: load, market: heat_1_6, demand: thermal_6}
      node_7: {type: load, market: heat_1_7, demand: thermal_7}
      node_8: {type: load, market: heat_1_8, demand: thermal_8}
  network_2:
    role: network
    devices:
      pipes: {<<: *pipes, markets: {1: heat_2, 5: heat_2_5, 6: heat_2_6, 7: heat_2_7, 8: heat_2_8}}
      node_5: {type: load, market: heat_2_5, demand: thermal_5}
      node_6: {type: load, market: heat_2_6, demand: thermal_6}
      node_7: {type: load, market: heat_2_7, demand: thermal_7}
      node_8: {type: load, market: heat_2_8, demand: thermal_8}
  network_3:
    role: network
    devices:
      pipes: {<<: *pipes, markets: {1: heat_3, 5: heat_3_5, 6: heat_3_6, 7: heat_3_7, 8: heat_3_8}}
      node_5: {type: load, market: heat_3_5, demand: thermal_5}
      node_6: {type: load, market: heat_3_6, demand: thermal_6}
      node_7: {type: load, market: heat_3_7, demand: thermal_7}
      node_8: {type: load, market: heat_3_8, demand: thermal_8}
  wires:
    role: network
    devices:
      feeder:
        type: feeder
        model: linear
        markets: {1: bus_1, 4: bus_4, 6: bus_6, 11: bus_11, 13: bus_13, 19: bus_19, 23: bus_23, 28: bus_28, 31: bus_31}
        voltage: [0.95, 1.05]
        margin: 0.003  # for what the linear model leaves out
        load_scale: demand
        loss_price: tariff
        tap: {range: 0.05, cost: 0.05}
        capacitors: {2: &bank {max: 300}, 3: *bank, 6: *bank, 11: *bank, 21: *bank, 23: *bank}
        inverters:  # a third of the rating of the generators at the bus
          4: {reactive_max: 390}
          6: {reactive_max: 130}
          11: {reactive_max: 350}
          13: {reactive_max: 130}
          19: {reactive_max: 170}
          23: {reactive_max: 170}
          28: {reactive_max: 220}
          31: {reactive_max: 170}
        buses:
          - {bus: 1, p_kw: 0, q_kvar: 0, base_kv: 12.66}
          - {bus: 2, p_kw: 100, q_kvar: 60, base_kv: 12.66}
          - {bus: 3, p_kw: 90, q_kvar: 40, base_kv: 12.66}
          - {bus: 4, p_kw: 120, q_kvar: 80, base_kv: 12.66}
          - {bus: 5, p_kw: 60, q_kvar: 30, base_kv: 12.66}
          - {bus: 6, p_kw: 60, q_kvar: 20, base_kv: 12.66}
          - {bus: 7, p_kw: 200, q_kvar: 100, base_kv: 12.66}
          - {bus: 8, p_kw: 200, q_kvar: 100, base_kv: 12.66}
          - {bus: 9, p_kw: 60, q_kvar: 20, base_kv: 12.66}
          - {bus: 10, p_kw: 60, q_kvar: 20, base_kv: 12.66}
          - {bus: 11, p_kw: 45, q_kvar: 30, base_kv: 12.66}
          - {bus: 12, p_kw: 60, q_kvar: 35, base_kv: 12.66}
          - {bus: 13, p_kw: 60, q_kvar: 35, base_kv: 12.66}
          - {bus: 14, p_kw: 120, q_kvar: 80, base_kv: 12.66}
          - {bus: 15, p_kw: 60, q_kvar: 10, base_kv: 12.66}
          - {bus: 16, p_kw: 60, q_kvar: 20, base_kv: 12.66}
          - {bus: 17, p_kw: 60, q_kvar: 20, base_kv: 12.66}
          - {bus: 18, p_kw: 90, q_kvar: 40, base_kv: 12.66}
          - {bus: 19, p_kw: 90, q_kvar: 40, base_kv: 12.66}
          - {bus: 20, p_kw: 90, q_kvar: 40, base_kv: 12.66}
          - {bus: 21, p_kw: 90, q_kvar: 40, base_kv: 12.66}
          - {bus: 22, p_kw: 90, q_kvar: 40, base_kv: 12.66}
          - {bus: 23, p_kw: 90, q_kvar: 50, base_kv: 12.66}
          - {bus: 24, p_kw: 420, q_kvar: 200, base_kv: 12.66}
          - {bus: 25, p_kw: 420, q_kvar: 200, base_kv: 12.66}
          - {bus: 26, p_kw: 60, q_kvar: 25, base_kv: 12.66}
          - {bus: 27, p_kw: 60, q_kvar: 25, base_kv: 12.66}
          - {bus: 28, p_kw: 60, q_kvar: 20, base_kv: 12.66}
          - {bus: 29, p_kw: 120, q_kvar: 70, base_kv: 12.66}
          - {bus: 30, p_kw: 200, q_kvar: 600, base_kv: 12.66}
          - {bus: 31, p_kw: 150, q_kvar: 70, base_kv: 12.66}
          - {bus: 32, p_kw: 210, q_kvar: 100, base_kv: 12.66}
          - {bus: 33, p_kw: 60, q_kvar: 40, base_kv: 12.66}
        lines:
          - {from: 1, to: 2, r_ohm: 0.0922, x_ohm: 0.047}
          - {from: 2, to: 3, r_ohm: 0.493, x_ohm: 0.2511}
          - {from: 3, to: 4, r_ohm: 0.366, x_ohm: 0.1864}
          - {from: 4, to: 5, r_ohm: 0.3811, x_ohm: 0.1941}
          - {from: 5, to: 6, r_ohm: 0.819, x_ohm: 0.707}
          - {from: 6, to: 7, r_ohm: 0.1872, x_ohm: 0.6188}
          - {from: 7, to: 8, r_ohm: 0.7114, x_ohm: 0.2351}
          - {from: 8, to: 9, r_ohm: 1.03, x_ohm: 0.74}
          - {from: 9, to: 10, r_ohm: 1.044, x_ohm: 0.74}
          - {from: 10, to: 11, r_ohm: 0.1966, x_ohm: 0.065}
          - {from: 11, to: 12, r_ohm: 0.3744, x_ohm: 0.1238}
          - {from: 12, to: 13, r_ohm: 1.468, x_ohm: 1.155}
          - {from: 13, to: 14, r_ohm: 0.5416, x_ohm: 0.7129}
          - {from: 14, to: 15, r_ohm: 0.591, x_ohm: 0.526}
          - {from: 15, to: 16, r_ohm: 0.7463, x_ohm: 0.545}
          - {from: 16, to: 17, r_ohm: 1.289, x_ohm: 1.721}
          - {from: 17, to: 18, r_ohm: 0.732, x_ohm: 0.574}
          - {from: 2, to: 19, r_ohm: 0.164, x_ohm: 0.1565}
          - {from: 19, to: 20, r_ohm: 1.5042, x_ohm: 1.3554}
          - {from: 20, to: 21, r_ohm: 0.4095, x_ohm: 0.4784}
          - {from: 21, to: 22, r_ohm: 0.7089, x_ohm: 0.9373}
          - {from: 3, to: 23, r_ohm: 0.4512, x_ohm: 0.3083}
          - {from: 23, to: 24, r_ohm: 0.898, x_ohm: 0.7091}
          - {from: 24, to: 25, r_ohm: 0.896, x_ohm: 0.7011}
          - {from: 6, to: 26, r_ohm: 0.203, x_ohm: 0.1034}
          - {from: 26, to: 27, r_ohm: 0.2842, x_ohm: 0.1447}
          - {from: 27, to: 28, r_ohm: 1.059, x_ohm: 0.9337}
          - {from: 28, to: 29, r_ohm: 0.8042, x_ohm: 0.7006}
          - {from: 29, to: 30, r_ohm: 0.5075, x_ohm: 0.2585}
          - {from: 30, to: 31, r_ohm: 0.9744, x_ohm: 0.963}
          - {from: 31, to: 32, r_ohm: 0.3105, x_ohm: 0.3619}
          - {from: 32, to: 33, r_ohm: 0.341, x_ohm: 0.5302}
