scales:
  paper:
    perotin:
      models:
        tool_1:   # the key ends in the number of sources
          label: soundwhere locate
          predictions: recordings/predictions
