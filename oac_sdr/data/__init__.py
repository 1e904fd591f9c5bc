"""The devices' data: reading it, and cutting it into rounds of zero mean and unit variance."""
