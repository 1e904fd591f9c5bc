"""The devices' data, cut into rounds of zero mean and unit variance."""
