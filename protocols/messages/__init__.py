"""All that crosses between the coordinator and the agents, by kind of exchange."""
