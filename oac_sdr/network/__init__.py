"""The control plane: its messages, its sockets and its keys."""
