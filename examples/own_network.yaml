# Every scale inherits an entry of `paper`. The same lines can go into params.yaml.
scales:
  paper:
    perotin:
      models:
        small_gru_1:   # the key ends in the number of sources
          label: Small GRU
          feature: intensity
          network_class: examples.networks:Locator
