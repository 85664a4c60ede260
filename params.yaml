# yaml-language-server: $schema=workflow/schemas/params.schema.json
# Every value that the workflow uses. Each study's config.py validates its section, and rejects unknown keys.
version: 1     # of this file's format
scale: quick   # which of the scales below runs; for one run, `snakemake --config scale=desk`

scales:
  # The papers' own values. Every other scale lists only where it departs from these.
  paper:
    seed: 2019              # of rooms and mixtures
    training_threads: 8     # these four are what each training asks of a cluster
    training_mem_mb: 16000
    training_gpus: 1        # 0 is the CPU; a job uses at most one
    training_minutes: 1440  # one that runs out of time is tried again, and resumes
    gpu_partition: null     # Slurm's partition for every job that takes a GPU
    gpu_gres: null          # such as gpu:1, for a site that wants --gres in place of --gpus
    corpora:                # docs/data.md lists the choices
      speech: librispeech_train_clean_100   # in place of the licensed BREF, and of SiSEC
      babble: snsd_babble                   # in place of unnamed Freesound clips
      machines: snsd_machines               # interferers and noise of simulated scenes
      array_responses: r3vival              # in place of unpublished Eigenmike responses
      events: dcase2016_events
      everyday: esc10                       # sounds that are neither speech nor those events
      heads: cipic
      binaural_rooms: surrey                # in place of the Rostock responses

    perotin:                # section numbers are those of Perotin et al. 2019
      simulator: soundwhere # or pyroomacoustics, which is much slower
      rooms: {train: 42900, validation: 429, test: 429}   # each has three sources (V-B2, VI-C1)
      rooms_per_shard: 429  # how much one job does; it changes no result
      room_ranges:          # drawn uniformly (V-A1)
        side_m: [2.5, 10.0]
        height_m: [2.0, 3.0]
        rt60_s: [0.2, 0.8]
        distance_m: [1.0, 3.0]
        microphone_margin_m: 0.5   # least distances from a wall; not in the paper
        source_margin_m: 0.1
      separation_deg: {training: 10, test: 25}   # least angle between two sources
      levels:               # drawn uniformly, against the first talker's W channel
        one_source_snr_db: [0, 20]
        two_sources_snr_db: [20, 20]
        television_snr_db: [20, 20]
        sir_db: [0, 10]
      mixtures_per_response: {measured: 20, living_room: 186}   # about as many test sequences as in the paper
      living_room:          # a simulated stand-in for V-A3; positions are x, y, z from a corner
        size_m: [5.6, 4.6, 2.6]
        rt60_s: 0.35
        table: {x_m: [2.4, 3.1], y_m: [1.7, 2.9], height_m: 0.45, reflection: 0.7}   # at which the histogram scores as in the paper; the study's page shows the sweep
        microphone_m: [3.0, 2.2, 0.55]
        television_m: [5.3, 2.3, 1.0]
        talkers_m:          # six seated, eight standing
          - [1.2, 1.5, 1.1]
          - [1.1, 2.3, 1.05]
          - [1.2, 3.1, 1.1]
          - [2.3, 3.9, 1.1]
          - [3.2, 3.9, 1.05]
          - [2.7, 0.7, 1.1]
          - [1.8, 0.9, 1.65]
          - [1.8, 2.0, 1.6]
          - [1.7, 3.6, 1.7]
          - [3.9, 3.5, 1.6]
          - [4.4, 2.9, 1.7]
          - [4.2, 1.7, 1.55]
          - [4.3, 0.9, 1.65]
          - [3.5, 0.8, 1.6]
      own_recordings: null  # a CSV of your own test files and their directions: see recordings/README.md

      features: {intensity_crnn: intensity, foa_crnn: magnitude_phase}
      training_seeds: [1, 2, 3]    # each network is trained once per seed, and the results are pooled
      network:              # V-B1
        filters: [64, 64, 64]
        lstm_units: 64
        gates: hard_sigmoid
        pool_before_norm: false
        dropout: 0.2
        recurrent_dropout: 0.2
        output_bias: 0.0    # its starting value
      examples:
        batch_size: 128     # not in the paper
        crop_frames: null   # train on random stretches this long instead of the two 25-frame sequences
        target_width_deg: [0, 0]   # soft targets, at the first and the last step; 0 is one-hot (III-B)
        turn: false         # rotate about the vertical, and mirror
        band_limited_share: 0.0
      schedule:             # V-B3
        steps: 160880       # 80 epochs
        validate_every: 2011   # one epoch
        patience: 20        # validations without a gain
        optimizer: nadam
        learning_rate: 0.001
        weight_decay: 0.0
        warmup_steps: 0
        decay_share: 0.0    # the last part of the steps, over which the learning rate falls to zero
        bfloat16: false     # used only where the device has it
      models:               # what one network does differently; the number counts its sources
        intensity_crnn_1: {}
        foa_crnn_1: {}
        intensity_crnn_2: {network: {dropout: 0.3, recurrent_dropout: 0.3}, schedule: {steps: 301650}}
        foa_crnn_2: {network: {dropout: 0.3, recurrent_dropout: 0.3}, schedule: {steps: 301650}}

    quaternion:             # the studies qseld (Comminiello et al. 2019) and qssl (Ricciardi Celsi et al. 2020)
      official: true        # the TUT Sound Events 2018 archives; false makes stand-ins by the next three keys
      scenes:
        clips: {train: 210, validation: 30, test: 60}   # for each overlap and split
        clip_s: 30
        gap_s: [0.25, 0.75] # between the events of one track
        speed: [1.0, 1.0]   # at which training events are played
      hall: {size_m: [10, 8, 4], rt60_s: [1.0, 0.8, 0.7, 0.6, 0.5, 0.4], places: 432}
      snr_db: {ansyn: null, resyn: null, real: 30}   # over diffuse white noise; null is none
      splits: [1, 2, 3]
      pool_overlaps: false  # train one network on all three overlaps, instead of one on each
      training_seeds: [1, 2, 3]
      framing: {sample_rate: 44100, window: 512, hop: 256}
      features: {spectra: magnitude_phase, intensity: intensity_quaternions}
      network:
        quaternion: nothing # or convolutions, or everything
        filters: [64, 64, 64]   # a quaternion filter has four maps
        frame_pools: [1, 1, 1]
        bin_pools: [8, 8, 2]
        pool_before_norm: false
        units: 128
        reset: before       # the GRU's recurrent product; `after` runs PyTorch's fused kernel
        head_units: 32
        dropout: 0.0
      examples:
        batch_size: 16
        frames: 512
        random_starts: false
        turn: false         # rotate about the vertical, and mirror
        direction_weight: 50
        active_only: false  # learn the directions of active classes only
      test_frames: 512      # how many frames a network is given at once
      decoding: {qseld: threshold, qssl: threshold}   # or count: src/studies/quaternion/README.md
      schedule: {steps: 131000, validate_every: 131, patience: 100, optimizer: adam, learning_rate: 0.001, weight_decay: 0.0, warmup_steps: 0, decay_share: 0.0, bfloat16: false}   # 1,000 epochs
      long_schedule: null   # changes to `schedule` with which qseldnet and qsslnet are trained once more, on RESYN
      models:               # what one network does differently; the wide ones are as large as qseldnet
        seldnet: {input: spectra}
        seldnet_wide: {input: spectra, network: {filters: [157, 157, 157]}}
        seldnet_intensity: {input: intensity, network: {filters: [157, 157, 157]}}
        qseldnet: {input: spectra, network: {quaternion: convolutions}}
        qsslnet: {input: intensity, network: {quaternion: everything}, examples: {batch_size: 10}, schedule: {steps: 63000, validate_every: 210}}   # 300 epochs

    interaural:             # Méaux and Marchand 2020, and our own estimator
      protocol:
        noise_s: 6.0        # the paper's stimulus (3.2.2)
        speech_s: 2.0
        snr_db: 10          # of speech in diffuse noise
        takes: {heads: 1, rooms: 4, studio: 2, simulated: 1, own: 2}   # of speech from each direction
      studio:               # a simulated stand-in; the paper gives the floor's area and the distance
        size_m: [7.0, 5.7, 3.0]
        rt60_s: 0.3
        manikin_m: [2.9, 2.6, 1.3]
        distance_m: 2.6
        elevations_deg: [-40, -20, 0, 20, 40]
      own:                  # lists of {file: recordings/head.sofa, flip: false}: see recordings/README.md
        fit: []
        test: []

      # The rest is for our estimator.
      rooms: {train: 240, validation: 36, test: 96}   # of each kind of space; each has two talkers' places
      rooms_per_shard: 240
      spaces:               # drawn uniformly
        room: {length_m: [4, 10], width_m: [3.5, 8], height_m: [2.4, 4], listener_m: [1.1, 1.7], rt60_s: [0.2, 0.9], distance_m: [1, 3]}
        hall: {length_m: [15, 30], width_m: [10, 20], height_m: [5, 12], listener_m: [1.1, 1.7], rt60_s: [1.2, 2.4], distance_m: [5, 10]}
        stairway: {length_m: [5, 8], width_m: [3, 4.5], height_m: [8, 14], listener_m: [1.5, 6], rt60_s: [0.8, 1.4], distance_m: [2, 4]}
      variety:              # of training scenes: how many a room gives, and the share that has each trait
        per_room: 6
        duration_s: 2.0
        two_talkers: 0.45
        steady_noise: 0.1
        from_silence: 0.15
        background: 0.5
        snr_db: [3, 25]
        band_limited: 0.1
      trainings: 3          # with the scale's seed, and the seeds after it
      design: {widths: [32, 16], sharpness: 1.0, batch_size: 8}
      schedule: {steps: 3000, validate_every: 500, patience: 6, optimizer: muon, learning_rate: 0.01, weight_decay: 0.01, warmup_steps: 20, decay_share: 0.8, bfloat16: false}

    salsa:                  # Nguyen et al. 2022
      dataset: tnsse        # the official archives; tnsse_like is simulated; or {folder: DIR}, in the scale that you run: see recordings/README.md
      shards: {train: 8, validation: 2, test: 2}   # into which the archives or a folder are cut; it changes no result

      # These five keys are for tnsse_like.
      rooms: {train: 200, validation: 50, test: 50}
      rooms_per_shard: 25
      clips_per_room: 2
      room_ranges:          # drawn uniformly; sources stand or move on circles of responses around the array
        side_m: [5, 14]
        height_m: [2.8, 5]
        rt60_s: [0.2, 0.6]
        distance_m: [1, 3]
        elevation_deg: [-45, 45]
        circles: 4
        places: 72
      scenes:
        clip_s: 60
        tracks: 3           # the most events at once
        gap_s: [0.2, 3.0]   # between the events of one track
        interferer_gap_s: [1.0, 6.0]
        level_db: [-5, 5]   # of each event and interferer
        moving_share: 0.5
        speeds_deg_s: [10, 20, 40]
        snr_db: [6, 30]     # of a clip, over diffuse noise
        speed: [1.0, 1.0]   # at which training events are played

      training_seeds: [1, 2, 3]
      network:              # pairs are frames and rows
        stem: 64
        stride: [1, 1]      # of the first convolution
        widths: [64, 128, 256, 512]
        blocks: 2           # in each stage
        frame_pools: [2, 2, 2, 2]   # before each stage
        row_pools: [2, 2, 2, 2]
        units: 256
        head_units: 256
        dropout: [0.1, 0.3, 0.2]    # in the blocks, between the recurrent layers, in the heads
        path_limit_m: null  # cut off path differences here, and scale them to one; SALSA-IPD has none
      examples: {batch_size: 32, labels: 80, hop: 5, direction_weight: 0.7}   # lengths in frames of 100 ms
      augmentation: {swap: 0.5, shift: 0.5, cutout: 0.5}   # the share of examples that gets each
      schedule: {steps: 65650, validate_every: 1313, patience: 50, optimizer: adam, learning_rate: 0.0003, final_rate: 0.0001, weight_decay: 0.0, warmup_steps: 0, decay_share: 0.3, bfloat16: false}   # 50 epochs
      long_schedule: null   # changes to `schedule` with which augmented SALSA-Lite and MelSpecGCC are trained once more;
                            # with tnsse_like, each seed then has another fold of the event recordings
      timed_clips: 10
      models: {}            # further systems, as in {lite_4khz: {feature: salsa_lite, feature_options: {cutoff_hz: 4000}}}: src/studies/salsa/README.md

    beyond:                 # our own Ambisonic models; they have no paper, so these are the values for a cluster
      rooms: {train: 100000, validation: 600}
      rooms_per_shard: 1000
      per_room: 3           # scenes
      spaces:               # drawn uniformly, each kind for its share of the rooms
        small: {share: 0.6, side_m: [2.5, 10], height_m: [2, 3], rt60_s: [0.2, 0.8], distance_m: [1, 3]}
        large: {share: 0.13, side_m: [8, 30], height_m: [3.5, 12], rt60_s: [0.6, 2.0], distance_m: [1.5, 8]}
        dry: {share: 0.15, side_m: [3, 12], height_m: [2.3, 4.5], rt60_s: [0.02, 0.4], distance_m: [0.5, 3.5]}
        table: {share: 0.12, side_m: [3, 10], height_m: [2.3, 3.5], rt60_s: [0.2, 0.7], distance_m: [0.7, 3], above_table_m: [0.04, 0.35]}
      variety:
        counts: [0.07, 0.26, 0.31, 0.29, 0.07]   # the shares of scenes with no source, one, and so on
        durations_s: [0.6, 0.8, 1.0, 2.0, 2.0, 2.8]
        level_db: [-10, 3]  # of each further source, against the first
        snr_db: [0, 90]     # mostly near the lower end
        other_sounds: 0.18  # this and the rest are shares; docs/ambisonics.md describes them
        everyday_sounds: 0.07
        steady_sounds: 0.02
        from_silence: 0.3
        directional: 0.25
        band_limited: 0.25
        imperfect: 0.4
      trainings: 3          # of the locator and the detector: with the scale's seed, and the seeds after it
      finder:
        width: 48
        batch_size: 16
        schedule: {steps: 100000, validate_every: 5000, patience: 20, optimizer: muon, learning_rate: 0.005, weight_decay: 0.01, warmup_steps: 20, decay_share: 0.8, bfloat16: true}
      refiner:
        width: 48
        layers: 4           # along frequency
        examined: 640       # onsets for each source
        batch_size: 32
        schedule: {steps: 200000, validate_every: 10000, patience: 20, optimizer: muon, learning_rate: 0.005, weight_decay: 0.01, warmup_steps: 20, decay_share: 0.8, bfloat16: true}
      detector:             # it learns the quaternion studies' RESYN; with their stand-ins, also clips in further rooms
        rooms: 600          # a third of them heard by the tetrahedron
        scenes: {clips: {train: 4000, validation: 60, test: 1}, clip_s: 8, gap_s: [0.2, 1.8], speed: [0.8, 1.25]}   # clips for each overlap
        variation: {level_db: [-12, 0], timbre_db: 5}   # of each event in those rooms
        variety:            # shares; docs/detection.md describes them
          unknown: [0.4, 0.22, 0.12]   # of the sounds, for overlaps 1, 2 and 3
          talkers: 0.15     # of the known sounds
          moving: 0.25
          noise_alone: 0.04 # this and the rest are of the clips
          imperfect: 0.5
          band_limited: 0.15
        snr_db: [22, 22, 25]   # the likeliest, for overlaps 1, 2 and 3
        window: 1024
        hop: 512
        network: {quaternion: nothing, filters: [32, 64, 64], frame_pools: [2, 2, 1], bin_pools: [4, 2, 2], pool_before_norm: true, units: 128, reset: after, head_units: 96, dropout: 0.0}
        examples: {batch_size: 16, frames: 96, random_starts: true, turn: true, direction_weight: 0.5, active_only: true}
        test_frames: 192
        schedule: {steps: 40000, validate_every: 2000, patience: 20, optimizer: muon, learning_rate: 0.008, weight_decay: 0.1, warmup_steps: 20, decay_share: 0.7, bfloat16: true}
      array_counter:        # it decides which peaks of an array's response are sources; a room gives three or four scenes
        rooms: {train: 20000, validation: 1000}
        rooms_per_shard: 250
        width: 16
        weight_decay: 0.0003
        steps: 500
      tests: {array_scenes: 4000, rooms: 1000, array_mixtures: 400, walks: 100, walk_s: 4.0}   # rooms for each condition

    user_detector:          # `./run train` uses beyond.detector with these overrides: docs/own_data.md
      scenes: {clips: {test: 60}}

  # Real speech, babble and responses, and as much training as two cores allow.
  desk:
    training_threads: 1
    training_mem_mb: 2000
    training_gpus: 0
    training_minutes: 120
    corpora:
      speech: librispeech_excerpts
    perotin:
      rooms: {train: 4290}
      mixtures_per_response: {living_room: 50}
      features: {foa_crnn: log_magnitude_phase}
      network: {filters: [32, 32, 64], gates: sigmoid, pool_before_norm: true, dropout: 0.0, recurrent_dropout: 0.0, output_bias: -5.0}
      examples: {batch_size: 64, crop_frames: 12, target_width_deg: [20, 8], turn: true, band_limited_share: 0.1}
      schedule: {steps: 9000, validate_every: 1000, optimizer: muon, learning_rate: 0.006, weight_decay: 0.05, warmup_steps: 50, decay_share: 0.8, bfloat16: true}
      models:
        intensity_crnn_2: {network: {dropout: 0.0, recurrent_dropout: 0.0}, schedule: {steps: 9000}}
        foa_crnn_2: {network: {dropout: 0.0, recurrent_dropout: 0.0}, schedule: {steps: 9000}}
    quaternion:
      official: false
      scenes: {clips: {train: 70, validation: 6, test: 40}, speed: [0.85, 1.15]}
      splits: [1]
      pool_overlaps: true
      framing: {sample_rate: 16000, window: 256, hop: 256}
      features: {spectra: log_magnitude_phase}
      network: {filters: [8, 16, 16], frame_pools: [2, 2, 1], bin_pools: [8, 2, 2], pool_before_norm: true, units: 96, reset: after, head_units: 64}
      examples: {frames: 96, random_starts: true, turn: true, direction_weight: 0.5, active_only: true}
      test_frames: 192
      decoding: {qssl: count}
      schedule: {steps: 2500, validate_every: 250, optimizer: muon, learning_rate: 0.01, weight_decay: 0.05, warmup_steps: 20, decay_share: 0.7, bfloat16: true}
      long_schedule: {steps: 10000, validate_every: 500}
      models:
        seldnet_wide: {network: {filters: [24, 48, 56]}}
        seldnet_intensity: {network: {filters: [24, 48, 56]}}
        qsslnet: {examples: {batch_size: 16}, schedule: {steps: 2500, validate_every: 250}}
    interaural:
      protocol: {noise_s: 1.0}
    salsa:
      dataset: tnsse_like
      rooms: {train: 48, validation: 8, test: 24}
      rooms_per_shard: 12
      network: {stem: 16, stride: [2, 2], widths: [16, 32, 48, 96], blocks: 1, frame_pools: [2, 2, 1, 1], units: 64, head_units: 192, dropout: [0.0, 0.0, 0.0]}
      examples: {batch_size: 16, labels: 12, hop: 1, direction_weight: 0.3}
      schedule: {steps: 4000, validate_every: 500, optimizer: muon, learning_rate: 0.003, final_rate: 0.0, weight_decay: 0.05, warmup_steps: 20, decay_share: 0.7, bfloat16: true}
      long_schedule: {steps: 14000, validate_every: 1000}
    beyond:
      rooms: {train: 16000, validation: 400}
      finder: {schedule: {steps: 20000, validate_every: 2000}}
      refiner: {schedule: {steps: 20000, validate_every: 2000}}
      detector: {scenes: {clips: {train: 900}}, window: 512, hop: 256, schedule: {steps: 12000, validate_every: 1000}}
      array_counter: {rooms: {train: 1000, validation: 60}}
      tests: {array_scenes: 600, rooms: 200, array_mixtures: 80, walks: 44}

  # Shows the machinery in minutes, with no download. Its numbers say nothing about the papers.
  quick:
    training_threads: 1
    training_mem_mb: 1500
    training_gpus: 0
    training_minutes: 10
    corpora:
      speech: builtin_voices
      babble: builtin_babble
      machines: builtin_machines
      array_responses: builtin_laboratory
      events: builtin_events
      everyday: builtin_everyday
      heads: builtin_heads
      binaural_rooms: builtin_binaural_rooms
    perotin:
      rooms: {train: 100, validation: 10, test: 24}
      rooms_per_shard: 50
      mixtures_per_response: {measured: 2, living_room: 2}
      features: {foa_crnn: log_magnitude_phase}
      training_seeds: [1]
      network: {filters: [16, 16, 32], gates: sigmoid, pool_before_norm: true, dropout: 0.0, recurrent_dropout: 0.0, output_bias: -5.0}
      examples: {batch_size: 32, crop_frames: 10, target_width_deg: [30, 20], turn: true, band_limited_share: 0.1}
      schedule: {steps: 400, validate_every: 100, optimizer: muon, learning_rate: 0.01, weight_decay: 0.05, warmup_steps: 20, decay_share: 0.8, bfloat16: true}
      models:
        intensity_crnn_2: {network: {dropout: 0.0, recurrent_dropout: 0.0}, schedule: {steps: 400}}
        foa_crnn_2: {network: {dropout: 0.0, recurrent_dropout: 0.0}, schedule: {steps: 400}}
    quaternion:
      official: false
      scenes: {clips: {train: 10, validation: 1, test: 4}, clip_s: 15}
      hall: {places: 40}
      splits: [1]
      pool_overlaps: true
      training_seeds: [1]
      framing: {sample_rate: 12000, window: 128, hop: 256}
      features: {spectra: log_magnitude_phase}
      network: {filters: [4, 8, 8], frame_pools: [2, 2, 1], bin_pools: [4, 2, 2], pool_before_norm: true, units: 32, reset: after}
      examples: {frames: 48, random_starts: true, turn: true, direction_weight: 0.5, active_only: true}
      test_frames: 96
      decoding: {qssl: count}
      schedule: {steps: 200, validate_every: 50, optimizer: muon, learning_rate: 0.02, weight_decay: 0.05, warmup_steps: 10, decay_share: 0.5, bfloat16: true}
      models:
        seldnet_wide: {network: {filters: [16, 24, 24]}}
        seldnet_intensity: {network: {filters: [16, 24, 24]}}
        qsslnet: {examples: {batch_size: 16}, schedule: {steps: 200, validate_every: 50}}
    interaural:
      protocol: {noise_s: 0.25, speech_s: 1.0, takes: {rooms: 1, studio: 1}}
      rooms: {train: 8, validation: 2, test: 6}
      trainings: 1
      schedule: {steps: 100, validate_every: 25}
    salsa:
      dataset: tnsse_like
      rooms: {train: 4, validation: 1, test: 2}
      clips_per_room: 3
      room_ranges: {rt60_s: [0.2, 0.3], circles: 3, places: 36}
      scenes: {clip_s: 20}
      training_seeds: [1]
      network: {stem: 8, stride: [2, 3], widths: [8, 16, 16, 32], blocks: 1, frame_pools: [2, 2, 1, 1], units: 32, head_units: 32, dropout: [0.0, 0.0, 0.0]}
      examples: {batch_size: 8, labels: 12, hop: 1, direction_weight: 0.15}
      schedule: {steps: 120, validate_every: 40, optimizer: muon, learning_rate: 0.02, final_rate: 0.0, weight_decay: 0.05, warmup_steps: 10, decay_share: 0.5, bfloat16: true}
      timed_clips: 3
    beyond:
      rooms: {train: 100, validation: 15}
      trainings: 1
      finder: {width: 32, batch_size: 8, schedule: {steps: 200, validate_every: 50, learning_rate: 0.01}}
      refiner: {examined: 256, batch_size: 16, schedule: {steps: 200, validate_every: 50, learning_rate: 0.01}}
      detector:
        rooms: 9
        scenes: {clips: {train: 6, validation: 2}}
        window: 512
        hop: 256
        network: {filters: [16, 16, 16], units: 32, head_units: 32}
        examples: {frames: 48}
        schedule: {steps: 200, validate_every: 50, learning_rate: 0.02}
      array_counter: {rooms: {train: 8, validation: 2}, steps: 50}
      tests: {array_scenes: 8, rooms: 8, array_mixtures: 3, walks: 2, walk_s: 2.0}
    user_detector:          # enough for a detector that works
      rooms: 90
      scenes: {clips: {train: 200, validation: 10, test: 20}}
      network: {filters: [16, 32, 32], units: 64, head_units: 64}
      schedule: {steps: 3000, validate_every: 500, learning_rate: 0.01}
