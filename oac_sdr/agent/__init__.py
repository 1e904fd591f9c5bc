"""A node's end of the control plane."""
