# The smallest values with which every rule still runs. The tests lay them over `quick`.
perotin:
  rooms: {train: 3, validation: 1, test: 2}
  rooms_per_shard: 2
  mixtures_per_response: {measured: 1, living_room: 1}
  living_room: {rt60_s: 0.15, talkers_m: [[1.2, 1.5, 1.1], [3.2, 3.9, 1.05]]}
  network: {filters: [4, 4, 4], lstm_units: 4}
  examples: {batch_size: 2}
  schedule: {steps: 4, validate_every: 2}
  models:
    intensity_crnn_2: {schedule: {steps: 4}}
    foa_crnn_2: {schedule: {steps: 4}}
interaural:
  protocol: {noise_s: 0.08, speech_s: 0.3}
  studio: {rt60_s: 0.15, elevations_deg: [0, 40]}
  rooms: {train: 1, validation: 1, test: 2}
  variety: {per_room: 2}
  schedule: {steps: 4, validate_every: 2}
quaternion:
  scenes: {clips: {train: 1, validation: 1, test: 2}, clip_s: 3}
  hall: {places: 4}
  examples: {batch_size: 2}
  schedule: {steps: 2, validate_every: 1}
  long_schedule: {steps: 3}
  models:
    qsslnet: {schedule: {steps: 2}}
salsa:
  rooms: {train: 1, validation: 1, test: 1}
  clips_per_room: 2
  room_ranges: {circles: 1, places: 4}
  scenes: {clip_s: 3}
  examples: {batch_size: 2}
  schedule: {steps: 2, validate_every: 1}
  long_schedule: {steps: 3}
beyond:
  rooms: {train: 2, validation: 2}
  trainings: 2
  finder: {batch_size: 2, schedule: {steps: 2, validate_every: 1}}
  refiner: {batch_size: 2, schedule: {steps: 2, validate_every: 1}}
  detector: {rooms: 1, scenes: {clips: {train: 1}, clip_s: 3}, examples: {batch_size: 2}, schedule: {steps: 2, validate_every: 1}}
  array_counter: {rooms: {train: 1, validation: 1}, steps: 2}
  tests: {array_scenes: 4, rooms: 2, array_mixtures: 1, walks: 1, walk_s: 1.0}
user_detector:
  rooms: 1
  scenes: {clips: {train: 1, validation: 1, test: 1}}
  schedule: {steps: 2, validate_every: 1}
