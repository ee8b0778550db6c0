"""The physics behind the network devices: wires for `feeder`, pipes for `heat_network`."""
