# The scale `sample` of job_costs.py: the corpora, clips and networks of `desk`, with few rooms, clips and steps.
overrides:
  perotin:
    rooms: {train: 40, validation: 8, test: 40}
    mixtures_per_response: {measured: 4, living_room: 6}
    training_seeds: [1]
    schedule: &schedule {steps: 80, validate_every: 80, warmup_steps: 5}
    models: {intensity_crnn_2: {schedule: *schedule}, foa_crnn_2: {schedule: *schedule}}
  quaternion:
    scenes: {clips: {train: 4, validation: 1, test: 4}}
    training_seeds: [1]
    schedule: *schedule
    long_schedule: null
    models: {qsslnet: {schedule: *schedule}}
  interaural:
    protocol: {noise_s: 0.25, speech_s: 1.0, takes: {rooms: 1, studio: 1}}
    rooms: {train: 20, validation: 2, test: 12}
    trainings: 1
    schedule: {steps: 200, validate_every: 200}
  salsa:
    rooms: {train: 1, validation: 1, test: 2}
    training_seeds: [1, 2]
    schedule: *schedule
    long_schedule: *schedule
    timed_clips: 1
  beyond:
    rooms: {train: 200, validation: 15}
    trainings: 1
    finder: {schedule: *schedule}
    refiner: {schedule: *schedule}
    detector: {rooms: 30, scenes: {clips: {train: 24, validation: 2}}, schedule: *schedule}
    tests: {array_scenes: 40, rooms: 20, array_mixtures: 8, walks: 5}

# Patterns of the outputs to build, without the scale's name. Jobs that differ only in their data are left out.
outputs:
  - data/corpora/*
  - data/evaluations/perotin/*_1*
  - results/perotin/relevance.csv.gz
  - data/evaluations/quaternion/resyn_*/*net_seed1
  - data/evaluations/quaternion/resyn_*/seldnet_wide_seed1
  - data/evaluations/interaural/*
  - data/evaluations/salsa/melspec_gcc_augmented_seed1
  - data/evaluations/salsa/salsa_lite_augmented_long_seed2
  - results/salsa/timed_clips.csv
  - data/evaluations/beyond/[acdflmos]*
  - data/evaluations/beyond/readings
