"""The controller, the agents that run the nodes, and the messages between them."""
