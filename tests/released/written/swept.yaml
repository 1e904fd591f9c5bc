testbed: small.yaml
rounds: 3
