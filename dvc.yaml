# Generated from the study registry and the rules by `./run generate`. docs/dvc.md explains the stages.
stages:
  cache_keys:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage cache_keys
      deps: [Snakefile, params.yaml, recordings, src, workflow]
      outs:
      - state/${item}/cache_keys: {persist: true}
  corpora:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage corpora
      deps: ['state/${item}/cache_keys/corpora', src/soundwhere/array_types.py, src/soundwhere/dsp/resample.py, src/soundwhere/errors.py,
        src/soundwhere/seeds.py, src/soundwhere/seld/dcase/labels.py, src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py,
        src/soundwhere/simulate/rir.py, src/soundwhere/simulate/room.py, src/soundwhere/simulate/voices.py, src/soundwhere/spatial/directions.py,
        src/soundwhere/spatial/rigid_sphere.py, src/studies/common/cache.py, src/studies/common/datasets/bank.py, src/studies/common/datasets/environmental.py,
        src/studies/common/datasets/events.py, src/studies/common/datasets/files.py, src/studies/common/datasets/heads.py,
        src/studies/common/datasets/hrirs.py, src/studies/common/datasets/manifests/cipic.tsv, src/studies/common/datasets/manifests/dcase2016_events.tsv,
        src/studies/common/datasets/manifests/esc10.tsv, src/studies/common/datasets/manifests/librispeech_excerpts.tsv, src/studies/common/datasets/manifests/r3vival.tsv,
        src/studies/common/datasets/manifests/snsd_babble.tsv, src/studies/common/datasets/manifests/snsd_machines.tsv, src/studies/common/datasets/manifests/surrey.tsv,
        src/studies/common/datasets/r3vival.py, src/studies/common/datasets/speech_noise.py, src/studies/common/datasets/synthetic.py,
        src/studies/common/simulation.py]
      outs:
      - data/${item}/corpora: {persist: true}
      - state/${item}/seals/data/${item}/corpora: {persist: true}
  perotin_data:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage perotin_data
      deps: ['state/${item}/cache_keys/perotin_data', 'data/${item}/corpora', src/soundwhere/array_types.py, src/soundwhere/doa/perotin/grid.py,
        src/soundwhere/dsp/resample.py, src/soundwhere/dsp/stft.py, src/soundwhere/errors.py, src/soundwhere/features/foa/intensity.py,
        src/soundwhere/features/foa/log_magnitude_phase.py, src/soundwhere/features/foa/lookup.py, src/soundwhere/features/foa/magnitude_phase.py,
        src/soundwhere/seeds.py, src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py,
        src/soundwhere/simulate/room.py, src/soundwhere/spatial/directions.py, src/studies/common/cache.py, src/studies/common/config.py,
        src/studies/common/datasets/bank.py, src/studies/common/datasets/files.py, src/studies/common/datasets/r3vival.py,
        src/studies/common/packing.py, src/studies/common/reference_simulator.py, src/studies/perotin/data.py, src/studies/perotin/data_config.py,
        src/studies/perotin/features.py, src/studies/perotin/rooms.py, src/studies/perotin/rules.smk]
      outs:
      - data/${item}/perotin: {persist: true}
      - state/${item}/seals/data/${item}/perotin: {persist: true}
  perotin_models:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage perotin_models
      deps: ['state/${item}/cache_keys/perotin_models', 'data/${item}/perotin', src/soundwhere/array_types.py, src/soundwhere/doa/perotin/config.py,
        src/soundwhere/doa/perotin/crnn.py, src/soundwhere/doa/perotin/grid.py, src/soundwhere/doa/perotin/sequences.py, src/soundwhere/dsp/stft.py,
        src/soundwhere/errors.py, src/soundwhere/features/foa/intensity.py, src/soundwhere/features/foa/log_magnitude_phase.py,
        src/soundwhere/features/foa/lookup.py, src/soundwhere/features/foa/magnitude_phase.py, src/soundwhere/nn/constraints.py,
        src/soundwhere/nn/convolution.py, src/soundwhere/nn/gru.py, src/soundwhere/nn/lstm.py, src/soundwhere/nn/state.py,
        src/soundwhere/seeds.py, src/soundwhere/simulate/room.py, src/soundwhere/spatial/directions.py, src/soundwhere/storage/atomic.py,
        src/soundwhere/storage/model_directory.py, src/studies/common/benchmark/config.py, src/studies/common/benchmark/network.py,
        src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/statistics/angular_errors.py, src/studies/common/training/batches.py,
        src/studies/common/training/device.py, src/studies/common/training/kernels/convolution.py, src/studies/common/training/kernels/dispatch.py,
        src/studies/common/training/kernels/gru.py, src/studies/common/training/kernels/simd.py, src/studies/common/training/optimizers.py,
        src/studies/common/training/step.py, src/studies/common/training/task.py, src/studies/common/training/trainer.py,
        src/studies/common/training/windows.py, src/studies/common/validation.py, src/studies/perotin/config.py, src/studies/perotin/data_config.py,
        src/studies/perotin/rules.smk, src/studies/perotin/train.py, src/studies/perotin/user_network.py]
      params: [scales.paper.perotin, 'scales.${item}.perotin']
      outs:
      - models/${item}/perotin: {persist: true}
      - state/${item}/seals/models/${item}/perotin: {persist: true}
  perotin_results:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage perotin_results
      deps: ['state/${item}/cache_keys/perotin_results', 'data/${item}/corpora', 'data/${item}/perotin', 'models/${item}/perotin',
        src/soundwhere/array_types.py, src/soundwhere/doa/perotin/config.py, src/soundwhere/doa/perotin/crnn.py, src/soundwhere/doa/perotin/grid.py,
        src/soundwhere/doa/perotin/grid_scores.py, src/soundwhere/doa/perotin/histogram.py, src/soundwhere/doa/perotin/sequences.py,
        src/soundwhere/dsp/resample.py, src/soundwhere/dsp/stft.py, src/soundwhere/errors.py, src/soundwhere/features/foa/intensity.py,
        src/soundwhere/features/foa/log_magnitude_phase.py, src/soundwhere/features/foa/lookup.py, src/soundwhere/features/foa/magnitude_phase.py,
        src/soundwhere/nn/constraints.py, src/soundwhere/nn/convolution.py, src/soundwhere/nn/lstm.py, src/soundwhere/nn/state.py,
        src/soundwhere/plots.py, src/soundwhere/seeds.py, src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py,
        src/soundwhere/simulate/rir.py, src/soundwhere/simulate/room.py, src/soundwhere/spatial/directions.py, src/soundwhere/storage/atomic.py,
        src/soundwhere/storage/directories.py, src/soundwhere/storage/model_directory.py, src/studies/common/benchmark/config.py,
        src/studies/common/benchmark/network.py, src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/bank.py,
        src/studies/common/datasets/files.py, src/studies/common/datasets/r3vival.py, src/studies/common/reference_simulator.py,
        src/studies/common/reporting/markup.py, src/studies/common/reporting/migration.py, src/studies/common/reporting/page.py,
        src/studies/common/reporting/plots.py, src/studies/common/reporting/results.py, src/studies/common/reporting/table_io.py,
        src/studies/common/reporting/tables.py, src/studies/common/reporting/verification.py, src/studies/common/statistics/angular_errors.py,
        src/studies/common/statistics/bootstrap.py, src/studies/common/statistics/checks.py, src/studies/common/statistics/claims.py,
        src/studies/common/system.py, src/studies/common/training/device.py, src/studies/common/validation.py, src/studies/perotin/claims.py,
        src/studies/perotin/config.py, src/studies/perotin/data.py, src/studies/perotin/data_config.py, src/studies/perotin/evaluate.py,
        src/studies/perotin/lrp.py, src/studies/perotin/page.md, src/studies/perotin/plots.py, src/studies/perotin/published.csv,
        src/studies/perotin/relevance.py, src/studies/perotin/rooms.py, src/studies/perotin/rules.smk, src/studies/perotin/scores.py,
        src/studies/perotin/tables.py, src/studies/perotin/user_network.py]
      params: [scales.paper.perotin, 'scales.${item}.perotin']
      outs:
      - data/${item}/evaluations/perotin: {persist: true}
      - state/${item}/seals/data/${item}/evaluations/perotin: {persist: true}
      - results/${item}/perotin: {persist: true, cache: false}
      - state/${item}/seals/results/${item}/perotin: {persist: true}
  quaternion_data:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage quaternion_data
      deps: ['state/${item}/cache_keys/quaternion_data', 'data/${item}/corpora', src/soundwhere/array_types.py, src/soundwhere/dsp/resample.py,
        src/soundwhere/dsp/stft.py, src/soundwhere/errors.py, src/soundwhere/features/foa/intensity.py, src/soundwhere/features/foa/intensity_quaternions.py,
        src/soundwhere/features/foa/log_magnitude_phase.py, src/soundwhere/features/foa/lookup.py, src/soundwhere/features/foa/magnitude_phase.py,
        src/soundwhere/nn/constraints.py, src/soundwhere/seeds.py, src/soundwhere/seld/dcase/labels.py, src/soundwhere/seld/seldnet/config.py,
        src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py, src/soundwhere/simulate/room.py,
        src/soundwhere/spatial/directions.py, src/studies/common/benchmark/config.py, src/studies/common/cache.py, src/studies/common/config.py,
        src/studies/common/datasets/events.py, src/studies/common/datasets/files.py, src/studies/common/datasets/r3vival.py,
        src/studies/common/validation.py, src/studies/quaternion/clips.py, src/studies/quaternion/config.py, src/studies/quaternion/data.py,
        src/studies/quaternion/features.py, src/studies/quaternion/rules.smk]
      outs:
      - data/${item}/quaternion: {persist: true}
      - state/${item}/seals/data/${item}/quaternion: {persist: true}
  quaternion_models:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage quaternion_models
      deps: ['state/${item}/cache_keys/quaternion_models', 'data/${item}/quaternion', src/soundwhere/array_types.py, src/soundwhere/dsp/resample.py,
        src/soundwhere/dsp/stft.py, src/soundwhere/errors.py, src/soundwhere/features/foa/intensity.py, src/soundwhere/features/foa/intensity_quaternions.py,
        src/soundwhere/features/foa/log_magnitude_phase.py, src/soundwhere/features/foa/lookup.py, src/soundwhere/features/foa/magnitude_phase.py,
        src/soundwhere/nn/constraints.py, src/soundwhere/nn/convolution.py, src/soundwhere/nn/gru.py, src/soundwhere/nn/state.py,
        src/soundwhere/seeds.py, src/soundwhere/seld/dcase/labels.py, src/soundwhere/seld/seldnet/config.py, src/soundwhere/seld/seldnet/detector.py,
        src/soundwhere/seld/seldnet/layers.py, src/soundwhere/seld/seldnet/network.py, src/soundwhere/simulate/mixing.py,
        src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py, src/soundwhere/simulate/room.py, src/soundwhere/spatial/directions.py,
        src/soundwhere/storage/atomic.py, src/soundwhere/storage/model_directory.py, src/studies/common/benchmark/config.py,
        src/studies/common/benchmark/network.py, src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/events.py,
        src/studies/common/datasets/files.py, src/studies/common/datasets/r3vival.py, src/studies/common/reporting/table_io.py,
        src/studies/common/statistics/angular_errors.py, src/studies/common/training/batches.py, src/studies/common/training/device.py,
        src/studies/common/training/kernels/convolution.py, src/studies/common/training/kernels/dispatch.py, src/studies/common/training/kernels/gru.py,
        src/studies/common/training/kernels/simd.py, src/studies/common/training/optimizers.py, src/studies/common/training/step.py,
        src/studies/common/training/task.py, src/studies/common/training/trainer.py, src/studies/common/training/windows.py,
        src/studies/common/validation.py, src/studies/quaternion/clips.py, src/studies/quaternion/config.py, src/studies/quaternion/data.py,
        src/studies/quaternion/evaluate.py, src/studies/quaternion/features.py, src/studies/quaternion/metrics.py, src/studies/quaternion/rules.smk,
        src/studies/quaternion/train.py, src/studies/quaternion/user_network.py]
      params: [scales.paper.quaternion, 'scales.${item}.quaternion']
      outs:
      - data/${item}/evaluations/quaternion: {persist: true}
      - state/${item}/seals/data/${item}/evaluations/quaternion: {persist: true}
      - models/${item}/quaternion: {persist: true}
      - state/${item}/seals/models/${item}/quaternion: {persist: true}
  qseld_results:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage qseld_results
      deps: ['state/${item}/cache_keys/qseld_results', 'data/${item}/evaluations/quaternion', 'models/${item}/quaternion',
        src/soundwhere/array_types.py, src/soundwhere/dsp/resample.py, src/soundwhere/dsp/stft.py, src/soundwhere/errors.py,
        src/soundwhere/features/foa/lookup.py, src/soundwhere/nn/constraints.py, src/soundwhere/nn/convolution.py, src/soundwhere/nn/gru.py,
        src/soundwhere/nn/state.py, src/soundwhere/plots.py, src/soundwhere/seeds.py, src/soundwhere/seld/dcase/labels.py,
        src/soundwhere/seld/seldnet/config.py, src/soundwhere/seld/seldnet/detector.py, src/soundwhere/seld/seldnet/layers.py,
        src/soundwhere/seld/seldnet/network.py, src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py,
        src/soundwhere/simulate/room.py, src/soundwhere/spatial/directions.py, src/soundwhere/storage/atomic.py, src/soundwhere/storage/directories.py,
        src/soundwhere/storage/model_directory.py, src/studies/common/benchmark/config.py, src/studies/common/benchmark/network.py,
        src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/events.py, src/studies/common/datasets/files.py,
        src/studies/common/datasets/r3vival.py, src/studies/common/reporting/markup.py, src/studies/common/reporting/migration.py,
        src/studies/common/reporting/page.py, src/studies/common/reporting/plots.py, src/studies/common/reporting/results.py,
        src/studies/common/reporting/table_io.py, src/studies/common/reporting/tables.py, src/studies/common/reporting/verification.py,
        src/studies/common/statistics/angular_errors.py, src/studies/common/statistics/bootstrap.py, src/studies/common/statistics/checks.py,
        src/studies/common/statistics/claims.py, src/studies/common/system.py, src/studies/common/training/device.py, src/studies/common/validation.py,
        src/studies/qseld/page.md, src/studies/qseld/published.csv, src/studies/qseld/rules.smk, src/studies/qseld/tables.py,
        src/studies/quaternion/clips.py, src/studies/quaternion/config.py, src/studies/quaternion/data.py, src/studies/quaternion/evaluate.py,
        src/studies/quaternion/features.py, src/studies/quaternion/metrics.py, src/studies/quaternion/plots.py, src/studies/quaternion/scores.py,
        src/studies/quaternion/user_network.py]
      params: [scales.paper.quaternion, 'scales.${item}.quaternion']
      outs:
      - results/${item}/qseld: {persist: true, cache: false}
      - state/${item}/seals/results/${item}/qseld: {persist: true}
  qssl_results:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage qssl_results
      deps: ['state/${item}/cache_keys/qssl_results', 'data/${item}/evaluations/quaternion', 'models/${item}/quaternion',
        src/soundwhere/array_types.py, src/soundwhere/dsp/resample.py, src/soundwhere/dsp/stft.py, src/soundwhere/errors.py,
        src/soundwhere/features/foa/lookup.py, src/soundwhere/nn/constraints.py, src/soundwhere/nn/convolution.py, src/soundwhere/nn/gru.py,
        src/soundwhere/nn/state.py, src/soundwhere/plots.py, src/soundwhere/seeds.py, src/soundwhere/seld/dcase/labels.py,
        src/soundwhere/seld/seldnet/config.py, src/soundwhere/seld/seldnet/detector.py, src/soundwhere/seld/seldnet/layers.py,
        src/soundwhere/seld/seldnet/network.py, src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py,
        src/soundwhere/simulate/room.py, src/soundwhere/spatial/directions.py, src/soundwhere/storage/atomic.py, src/soundwhere/storage/directories.py,
        src/soundwhere/storage/model_directory.py, src/studies/common/benchmark/config.py, src/studies/common/benchmark/network.py,
        src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/events.py, src/studies/common/datasets/files.py,
        src/studies/common/datasets/r3vival.py, src/studies/common/reporting/markup.py, src/studies/common/reporting/migration.py,
        src/studies/common/reporting/page.py, src/studies/common/reporting/plots.py, src/studies/common/reporting/results.py,
        src/studies/common/reporting/table_io.py, src/studies/common/reporting/tables.py, src/studies/common/reporting/verification.py,
        src/studies/common/statistics/angular_errors.py, src/studies/common/statistics/bootstrap.py, src/studies/common/statistics/checks.py,
        src/studies/common/statistics/claims.py, src/studies/common/system.py, src/studies/common/training/device.py, src/studies/common/validation.py,
        src/studies/qssl/page.md, src/studies/qssl/published.csv, src/studies/qssl/rules.smk, src/studies/qssl/tables.py,
        src/studies/quaternion/clips.py, src/studies/quaternion/config.py, src/studies/quaternion/data.py, src/studies/quaternion/evaluate.py,
        src/studies/quaternion/features.py, src/studies/quaternion/metrics.py, src/studies/quaternion/plots.py, src/studies/quaternion/scores.py,
        src/studies/quaternion/user_network.py]
      params: [scales.paper.quaternion, 'scales.${item}.quaternion']
      outs:
      - results/${item}/qssl: {persist: true, cache: false}
      - state/${item}/seals/results/${item}/qssl: {persist: true}
  interaural_data:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage interaural_data
      deps: ['state/${item}/cache_keys/interaural_data', 'data/${item}/corpora', src/soundwhere/array_types.py, src/soundwhere/doa/binaural/onset_features.py,
        src/soundwhere/dsp/onset_frames.py, src/soundwhere/dsp/resample.py, src/soundwhere/errors.py, src/soundwhere/seeds.py,
        src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py, src/soundwhere/simulate/room.py,
        src/soundwhere/spatial/directions.py, src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/bank.py,
        src/studies/common/datasets/hrirs.py, src/studies/common/simulation.py, src/studies/interaural/config.py, src/studies/interaural/data.py,
        src/studies/interaural/rooms.py, src/studies/interaural/rules.smk]
      outs:
      - data/${item}/interaural: {persist: true}
      - state/${item}/seals/data/${item}/interaural: {persist: true}
  interaural_models:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage interaural_models
      deps: ['state/${item}/cache_keys/interaural_models', 'data/${item}/corpora', 'data/${item}/interaural', src/soundwhere/array_types.py,
        src/soundwhere/doa/binaural/itd_ild.py, src/soundwhere/doa/binaural/meaux_model.py, src/soundwhere/doa/binaural/onset.py,
        src/soundwhere/doa/binaural/onset_features.py, src/soundwhere/doa/binaural/onset_model.py, src/soundwhere/doa/estimator.py,
        src/soundwhere/doa/result.py, src/soundwhere/doa/subsample.py, src/soundwhere/dsp/onset_frames.py, src/soundwhere/dsp/resample.py,
        src/soundwhere/dsp/silence.py, src/soundwhere/errors.py, src/soundwhere/nn/convolution.py, src/soundwhere/nn/gru.py,
        src/soundwhere/seeds.py, src/soundwhere/simulate/room.py, src/soundwhere/spatial/directions.py, src/soundwhere/storage/atomic.py,
        src/soundwhere/storage/model_directory.py, src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/hrirs.py,
        src/studies/common/training/batches.py, src/studies/common/training/device.py, src/studies/common/training/kernels/convolution.py,
        src/studies/common/training/kernels/dispatch.py, src/studies/common/training/kernels/gru.py, src/studies/common/training/kernels/simd.py,
        src/studies/common/training/optimizers.py, src/studies/common/training/step.py, src/studies/common/training/task.py,
        src/studies/common/training/trainer.py, src/studies/interaural/config.py, src/studies/interaural/fit.py, src/studies/interaural/rules.smk,
        src/studies/interaural/train.py]
      params: [scales.paper.interaural, 'scales.${item}.interaural']
      outs:
      - models/${item}/interaural: {persist: true}
      - state/${item}/seals/models/${item}/interaural: {persist: true}
  interaural_results:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage interaural_results
      deps: ['state/${item}/cache_keys/interaural_results', 'data/${item}/corpora', 'data/${item}/interaural', 'models/${item}/interaural',
        src/soundwhere/array_types.py, src/soundwhere/doa/binaural/itd_ild.py, src/soundwhere/doa/binaural/meaux.py, src/soundwhere/doa/binaural/meaux_model.py,
        src/soundwhere/doa/binaural/onset.py, src/soundwhere/doa/binaural/onset_features.py, src/soundwhere/doa/binaural/onset_model.py,
        src/soundwhere/doa/estimator.py, src/soundwhere/doa/result.py, src/soundwhere/doa/subsample.py, src/soundwhere/dsp/onset_frames.py,
        src/soundwhere/dsp/resample.py, src/soundwhere/dsp/silence.py, src/soundwhere/errors.py, src/soundwhere/plots.py,
        src/soundwhere/seeds.py, src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py,
        src/soundwhere/simulate/room.py, src/soundwhere/spatial/directions.py, src/soundwhere/storage/atomic.py, src/soundwhere/storage/directories.py,
        src/soundwhere/storage/model_directory.py, src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/bank.py,
        src/studies/common/datasets/hrirs.py, src/studies/common/reporting/markup.py, src/studies/common/reporting/migration.py,
        src/studies/common/reporting/page.py, src/studies/common/reporting/plots.py, src/studies/common/reporting/results.py,
        src/studies/common/reporting/table_io.py, src/studies/common/reporting/tables.py, src/studies/common/simulation.py,
        src/studies/common/statistics/angular_errors.py, src/studies/common/statistics/bootstrap.py, src/studies/common/statistics/checks.py,
        src/studies/common/statistics/claims.py, src/studies/common/system.py, src/studies/interaural/claims.py, src/studies/interaural/config.py,
        src/studies/interaural/data.py, src/studies/interaural/evaluate.py, src/studies/interaural/figure_data.py, src/studies/interaural/fit.py,
        src/studies/interaural/page.md, src/studies/interaural/plots.py, src/studies/interaural/rooms.py, src/studies/interaural/rules.smk,
        src/studies/interaural/scores.py, src/studies/interaural/tables.py]
      params: [scales.paper.interaural, 'scales.${item}.interaural']
      outs:
      - data/${item}/evaluations/interaural: {persist: true}
      - state/${item}/seals/data/${item}/evaluations/interaural: {persist: true}
      - results/${item}/interaural: {persist: true, cache: false}
      - state/${item}/seals/results/${item}/interaural: {persist: true}
  salsa_data:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage salsa_data
      deps: ['state/${item}/cache_keys/salsa_data', 'data/${item}/corpora', src/soundwhere/array_types.py, src/soundwhere/dsp/resample.py,
        src/soundwhere/dsp/stft.py, src/soundwhere/errors.py, src/soundwhere/features/mic/feature.py, src/soundwhere/features/mic/mel_gcc.py,
        src/soundwhere/features/mic/salsa.py, src/soundwhere/features/mic/salsa_lite.py, src/soundwhere/seeds.py, src/soundwhere/seld/dcase/labels.py,
        src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py, src/soundwhere/simulate/room.py,
        src/soundwhere/spatial/directions.py, src/soundwhere/spatial/rigid_sphere.py, src/studies/common/cache.py, src/studies/common/config.py,
        src/studies/common/datasets/bank.py, src/studies/common/datasets/events.py, src/studies/common/datasets/files.py,
        src/studies/common/simulation.py, src/studies/salsa/clips.py, src/studies/salsa/data.py, src/studies/salsa/features.py,
        src/studies/salsa/rules.smk, src/studies/salsa/scene_config.py]
      outs:
      - data/${item}/salsa: {persist: true}
      - state/${item}/seals/data/${item}/salsa: {persist: true}
  salsa_models:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage salsa_models
      deps: ['state/${item}/cache_keys/salsa_models', 'data/${item}/salsa', src/soundwhere/array_types.py, src/soundwhere/dsp/stft.py,
        src/soundwhere/errors.py, src/soundwhere/features/mic/feature.py, src/soundwhere/nn/constraints.py, src/soundwhere/nn/convolution.py,
        src/soundwhere/nn/gru.py, src/soundwhere/nn/state.py, src/soundwhere/seeds.py, src/soundwhere/seld/dcase/labels.py,
        src/soundwhere/seld/dcase/metrics.py, src/soundwhere/seld/resnet/config.py, src/soundwhere/seld/resnet/detector.py,
        src/soundwhere/seld/resnet/network.py, src/soundwhere/simulate/room.py, src/soundwhere/spatial/directions.py, src/soundwhere/spatial/rigid_sphere.py,
        src/soundwhere/storage/atomic.py, src/soundwhere/storage/model_directory.py, src/studies/common/benchmark/config.py,
        src/studies/common/benchmark/network.py, src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/config.py,
        src/studies/common/statistics/angular_errors.py, src/studies/common/training/batches.py, src/studies/common/training/device.py,
        src/studies/common/training/kernels/convolution.py, src/studies/common/training/kernels/dispatch.py, src/studies/common/training/kernels/gru.py,
        src/studies/common/training/kernels/simd.py, src/studies/common/training/optimizers.py, src/studies/common/training/step.py,
        src/studies/common/training/task.py, src/studies/common/training/trainer.py, src/studies/common/training/windows.py,
        src/studies/salsa/augmentation.py, src/studies/salsa/clips.py, src/studies/salsa/config.py, src/studies/salsa/features.py,
        src/studies/salsa/rules.smk, src/studies/salsa/scene_config.py, src/studies/salsa/train.py, src/studies/salsa/user_network.py]
      params: [scales.paper.salsa, 'scales.${item}.salsa']
      outs:
      - models/${item}/salsa: {persist: true}
      - state/${item}/seals/models/${item}/salsa: {persist: true}
  salsa_results:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage salsa_results
      deps: ['state/${item}/cache_keys/salsa_results', 'data/${item}/corpora', 'data/${item}/salsa', 'models/${item}/salsa',
        src/soundwhere/array_types.py, src/soundwhere/dsp/resample.py, src/soundwhere/dsp/stft.py, src/soundwhere/errors.py,
        src/soundwhere/features/mic/feature.py, src/soundwhere/features/mic/mel_gcc.py, src/soundwhere/features/mic/salsa.py,
        src/soundwhere/features/mic/salsa_lite.py, src/soundwhere/nn/constraints.py, src/soundwhere/nn/gru.py, src/soundwhere/nn/state.py,
        src/soundwhere/plots.py, src/soundwhere/seeds.py, src/soundwhere/seld/dcase/labels.py, src/soundwhere/seld/dcase/metrics.py,
        src/soundwhere/seld/resnet/config.py, src/soundwhere/seld/resnet/detector.py, src/soundwhere/seld/resnet/network.py,
        src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py, src/soundwhere/simulate/room.py,
        src/soundwhere/spatial/directions.py, src/soundwhere/spatial/rigid_sphere.py, src/soundwhere/storage/atomic.py, src/soundwhere/storage/directories.py,
        src/soundwhere/storage/model_directory.py, src/studies/common/benchmark/config.py, src/studies/common/benchmark/network.py,
        src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/bank.py, src/studies/common/datasets/events.py,
        src/studies/common/datasets/files.py, src/studies/common/reporting/markup.py, src/studies/common/reporting/migration.py,
        src/studies/common/reporting/page.py, src/studies/common/reporting/plots.py, src/studies/common/reporting/results.py,
        src/studies/common/reporting/table_io.py, src/studies/common/reporting/tables.py, src/studies/common/reporting/verification.py,
        src/studies/common/simulation.py, src/studies/common/statistics/angular_errors.py, src/studies/common/statistics/bootstrap.py,
        src/studies/common/statistics/checks.py, src/studies/common/statistics/claims.py, src/studies/common/system.py, src/studies/common/training/device.py,
        src/studies/salsa/claims.py, src/studies/salsa/clips.py, src/studies/salsa/data.py, src/studies/salsa/evaluate.py,
        src/studies/salsa/features.py, src/studies/salsa/page.md, src/studies/salsa/plots.py, src/studies/salsa/published.csv,
        src/studies/salsa/rules.smk, src/studies/salsa/scene_config.py, src/studies/salsa/scores.py, src/studies/salsa/tables.py,
        src/studies/salsa/timing.py, src/studies/salsa/user_network.py]
      params: [scales.paper.salsa, 'scales.${item}.salsa']
      outs:
      - data/${item}/evaluations/salsa: {persist: true}
      - state/${item}/seals/data/${item}/evaluations/salsa: {persist: true}
      - results/${item}/salsa: {persist: true, cache: false}
      - state/${item}/seals/results/${item}/salsa: {persist: true}
  beyond_data:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage beyond_data
      deps: ['state/${item}/cache_keys/beyond_data', 'data/${item}/corpora', 'data/${item}/quaternion', src/soundwhere/array_types.py,
        src/soundwhere/doa/array/band.py, src/soundwhere/doa/array/band_choice.py, src/soundwhere/doa/array/common_noise.py,
        src/soundwhere/doa/array/evidence.py, src/soundwhere/doa/array/fine_search.py, src/soundwhere/doa/array/onset_features.py,
        src/soundwhere/doa/array/peak_features.py, src/soundwhere/doa/array/peaks.py, src/soundwhere/doa/array/reverberation.py,
        src/soundwhere/doa/array/steady.py, src/soundwhere/doa/array/steered_response.py, src/soundwhere/doa/foa_onset/features.py,
        src/soundwhere/doa/subsample.py, src/soundwhere/dsp/a_weighting.py, src/soundwhere/dsp/onset_frames.py, src/soundwhere/dsp/resample.py,
        src/soundwhere/dsp/stft.py, src/soundwhere/errors.py, src/soundwhere/features/foa/intensity.py, src/soundwhere/features/foa/intensity_quaternions.py,
        src/soundwhere/features/foa/lookup.py, src/soundwhere/features/foa/mel_intensity.py, src/soundwhere/nn/constraints.py,
        src/soundwhere/seeds.py, src/soundwhere/seld/dcase/labels.py, src/soundwhere/seld/seldnet/config.py, src/soundwhere/seld/tetrahedron_encoder.py,
        src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py, src/soundwhere/simulate/room.py,
        src/soundwhere/simulate/voices.py, src/soundwhere/spatial/directions.py, src/soundwhere/spatial/geometry.py, src/soundwhere/spatial/rigid_sphere.py,
        src/soundwhere/spatial/steering.py, src/studies/beyond/array_counter/examples.py, src/studies/beyond/array_scenes/imperfections.py,
        src/studies/beyond/array_scenes/rooms.py, src/studies/beyond/array_scenes/scenes.py, src/studies/beyond/array_scenes/sounds.py,
        src/studies/beyond/detector_training/faults.py, src/studies/beyond/detector_training/places.py, src/studies/beyond/detector_training/scenes.py,
        src/studies/beyond/detector_training/sounds.py, src/studies/beyond/detector_training/unknown.py, src/studies/beyond/detector_training/variation.py,
        src/studies/beyond/examples.py, src/studies/beyond/onset_cache.py, src/studies/beyond/rooms.py, src/studies/beyond/rules.smk,
        src/studies/beyond/scenes.py, src/studies/beyond/sounds.py, src/studies/beyond/surface.py, src/studies/common/benchmark/config.py,
        src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/bank.py, src/studies/common/datasets/environmental.py,
        src/studies/common/datasets/events.py, src/studies/common/datasets/files.py, src/studies/common/datasets/r3vival.py,
        src/studies/common/packing.py, src/studies/common/simulation.py, src/studies/common/training/device.py, src/studies/common/validation.py,
        src/studies/quaternion/clips.py, src/studies/quaternion/config.py, src/studies/quaternion/data.py, src/studies/quaternion/features.py]
      outs:
      - data/${item}/beyond: {persist: true}
      - state/${item}/seals/data/${item}/beyond: {persist: true}
  beyond_models:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage beyond_models
      deps: ['state/${item}/cache_keys/beyond_models', 'data/${item}/beyond', src/soundwhere/array_types.py, src/soundwhere/doa/array/band.py,
        src/soundwhere/doa/array/counting.py, src/soundwhere/doa/array/fine_search.py, src/soundwhere/doa/array/peaks.py,
        src/soundwhere/doa/array/steered_response.py, src/soundwhere/doa/foa_onset/denoised_proposal.py, src/soundwhere/doa/foa_onset/denoiser.py,
        src/soundwhere/doa/foa_onset/features.py, src/soundwhere/doa/foa_onset/network.py, src/soundwhere/doa/foa_onset/proposal.py,
        src/soundwhere/doa/foa_onset/regressor.py, src/soundwhere/dsp/onset_frames.py, src/soundwhere/dsp/resample.py, src/soundwhere/dsp/stft.py,
        src/soundwhere/errors.py, src/soundwhere/features/foa/intensity.py, src/soundwhere/features/foa/intensity_quaternions.py,
        src/soundwhere/features/foa/lookup.py, src/soundwhere/features/foa/mel_intensity.py, src/soundwhere/nn/constraints.py,
        src/soundwhere/nn/convolution.py, src/soundwhere/nn/gru.py, src/soundwhere/nn/state.py, src/soundwhere/seeds.py, src/soundwhere/seld/calibration.py,
        src/soundwhere/seld/dcase/labels.py, src/soundwhere/seld/postprocess.py, src/soundwhere/seld/runs.py, src/soundwhere/seld/seldnet/config.py,
        src/soundwhere/seld/seldnet/detector.py, src/soundwhere/seld/seldnet/layers.py, src/soundwhere/seld/seldnet/network.py,
        src/soundwhere/seld/seldnet/predict_events.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py,
        src/soundwhere/simulate/room.py, src/soundwhere/simulate/voices.py, src/soundwhere/spatial/directions.py, src/soundwhere/spatial/geometry.py,
        src/soundwhere/spatial/rigid_sphere.py, src/soundwhere/spatial/steering.py, src/soundwhere/storage/atomic.py, src/soundwhere/storage/model_directory.py,
        src/soundwhere/storage/pretrained.py, src/studies/beyond/array_counter/train.py, src/studies/beyond/detector_training/calibrate.py,
        src/studies/beyond/detector_training/sounds.py, src/studies/beyond/detector_training/task.py, src/studies/beyond/detector_training/train.py,
        src/studies/beyond/detector_training/unknown.py, src/studies/beyond/onset_cache.py, src/studies/beyond/rooms.py, src/studies/beyond/rules.smk,
        src/studies/beyond/surface.py, src/studies/beyond/tasks.py, src/studies/beyond/train.py, src/studies/common/benchmark/config.py,
        src/studies/common/benchmark/network.py, src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/bank.py,
        src/studies/common/datasets/environmental.py, src/studies/common/datasets/events.py, src/studies/common/datasets/files.py,
        src/studies/common/packing.py, src/studies/common/statistics/angular_errors.py, src/studies/common/training/batches.py,
        src/studies/common/training/device.py, src/studies/common/training/kernels/convolution.py, src/studies/common/training/kernels/dispatch.py,
        src/studies/common/training/kernels/gru.py, src/studies/common/training/kernels/simd.py, src/studies/common/training/optimizers.py,
        src/studies/common/training/step.py, src/studies/common/training/task.py, src/studies/common/training/trainer.py,
        src/studies/common/training/windows.py, src/studies/common/validation.py, src/studies/quaternion/clips.py, src/studies/quaternion/config.py,
        src/studies/quaternion/metrics.py, src/studies/quaternion/train.py, src/studies/quaternion/user_network.py]
      params: [scales.paper.beyond, 'scales.${item}.beyond']
      outs:
      - models/${item}/beyond: {persist: true}
      - state/${item}/seals/models/${item}/beyond: {persist: true}
  beyond_results:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage beyond_results
      deps: ['state/${item}/cache_keys/beyond_results', 'data/${item}/corpora', 'data/${item}/perotin', 'data/${item}/quaternion',
        'models/${item}/beyond', 'results/${item}/perotin', 'results/${item}/qseld', 'results/${item}/qssl', src/soundwhere/array_types.py,
        src/soundwhere/doa/analysis.py, src/soundwhere/doa/array/band.py, src/soundwhere/doa/array/band_choice.py, src/soundwhere/doa/array/common_noise.py,
        src/soundwhere/doa/array/counting.py, src/soundwhere/doa/array/doubts.py, src/soundwhere/doa/array/evidence.py, src/soundwhere/doa/array/fine_search.py,
        src/soundwhere/doa/array/onset_features.py, src/soundwhere/doa/array/peak_features.py, src/soundwhere/doa/array/peaks.py,
        src/soundwhere/doa/array/reverberation.py, src/soundwhere/doa/array/search.py, src/soundwhere/doa/array/size.py, src/soundwhere/doa/array/srp_phat.py,
        src/soundwhere/doa/array/steady.py, src/soundwhere/doa/array/steered_response.py, src/soundwhere/doa/array/tone_directions.py,
        src/soundwhere/doa/binaural/itd_ild.py, src/soundwhere/doa/binaural/meaux.py, src/soundwhere/doa/binaural/meaux_model.py,
        src/soundwhere/doa/binaural/onset.py, src/soundwhere/doa/binaural/onset_features.py, src/soundwhere/doa/binaural/onset_model.py,
        src/soundwhere/doa/choice.py, src/soundwhere/doa/estimator.py, src/soundwhere/doa/foa_onset/clusters.py, src/soundwhere/doa/foa_onset/denoised_proposal.py,
        src/soundwhere/doa/foa_onset/denoiser.py, src/soundwhere/doa/foa_onset/estimate.py, src/soundwhere/doa/foa_onset/features.py,
        src/soundwhere/doa/foa_onset/method.py, src/soundwhere/doa/foa_onset/network.py, src/soundwhere/doa/foa_onset/proposal.py,
        src/soundwhere/doa/foa_onset/regressor.py, src/soundwhere/doa/foa_onset/steady.py, src/soundwhere/doa/methods.py,
        src/soundwhere/doa/perotin/estimate.py, src/soundwhere/doa/perotin/grid.py, src/soundwhere/doa/perotin/histogram.py,
        src/soundwhere/doa/perotin/sequences.py, src/soundwhere/doa/result.py, src/soundwhere/doa/subsample.py, src/soundwhere/dsp/a_weighting.py,
        src/soundwhere/dsp/onset_frames.py, src/soundwhere/dsp/resample.py, src/soundwhere/dsp/silence.py, src/soundwhere/dsp/stft.py,
        src/soundwhere/errors.py, src/soundwhere/features/foa/intensity.py, src/soundwhere/features/foa/intensity_quaternions.py,
        src/soundwhere/features/foa/lookup.py, src/soundwhere/features/foa/mel_intensity.py, src/soundwhere/features/mic/catalog.py,
        src/soundwhere/features/mic/feature.py, src/soundwhere/frontend/ambisonic_formats.py, src/soundwhere/frontend/band_pass.py,
        src/soundwhere/frontend/buffer.py, src/soundwhere/frontend/capsule_spacing.py, src/soundwhere/frontend/channels.py,
        src/soundwhere/frontend/check.py, src/soundwhere/frontend/check_ambisonics.py, src/soundwhere/frontend/check_array.py,
        src/soundwhere/frontend/checked.py, src/soundwhere/frontend/excerpts.py, src/soundwhere/frontend/faults.py, src/soundwhere/frontend/four_channels.py,
        src/soundwhere/frontend/levels.py, src/soundwhere/frontend/live_check.py, src/soundwhere/frontend/no_source.py, src/soundwhere/frontend/normalised_tracks.py,
        src/soundwhere/frontend/options.py, src/soundwhere/frontend/reading.py, src/soundwhere/frontend/spectra.py, src/soundwhere/frontend/two_channels.py,
        src/soundwhere/io/blocks.py, src/soundwhere/io/containers.py, src/soundwhere/io/join.py, src/soundwhere/io/positions.py,
        src/soundwhere/io/signatures.py, src/soundwhere/io/sound_files.py, src/soundwhere/io/spreadsheet.py, src/soundwhere/io/streams.py,
        src/soundwhere/limits.py, src/soundwhere/nn/constraints.py, src/soundwhere/nn/convolution.py, src/soundwhere/nn/gru.py,
        src/soundwhere/nn/state.py, src/soundwhere/plots.py, src/soundwhere/seeds.py, src/soundwhere/seld/analysis.py, src/soundwhere/seld/calibration.py,
        src/soundwhere/seld/confirm.py, src/soundwhere/seld/dcase/labels.py, src/soundwhere/seld/dcase/metrics.py, src/soundwhere/seld/networks.py,
        src/soundwhere/seld/postprocess.py, src/soundwhere/seld/resnet/config.py, src/soundwhere/seld/resnet/detector.py,
        src/soundwhere/seld/resnet/network.py, src/soundwhere/seld/result.py, src/soundwhere/seld/runs.py, src/soundwhere/seld/seldnet/config.py,
        src/soundwhere/seld/seldnet/detector.py, src/soundwhere/seld/seldnet/layers.py, src/soundwhere/seld/seldnet/network.py,
        src/soundwhere/seld/seldnet/predict_events.py, src/soundwhere/seld/tetrahedron_encoder.py, src/soundwhere/separation/alignment.py,
        src/soundwhere/separation/block.py, src/soundwhere/separation/covariances.py, src/soundwhere/separation/excerpts.py,
        src/soundwhere/separation/guide.py, src/soundwhere/separation/mixture.py, src/soundwhere/separation/recording.py,
        src/soundwhere/separation/separate.py, src/soundwhere/separation/stft.py, src/soundwhere/shipped/array_counter, src/soundwhere/shipped/detector_ambix,
        src/soundwhere/shipped/detector_tetrahedron, src/soundwhere/shipped/learned, src/soundwhere/shipped/meaux, src/soundwhere/shipped/onset,
        src/soundwhere/simulate/mixing.py, src/soundwhere/simulate/receivers.py, src/soundwhere/simulate/rir.py, src/soundwhere/simulate/room.py,
        src/soundwhere/simulate/voices.py, src/soundwhere/spatial/arrays.py, src/soundwhere/spatial/directions.py, src/soundwhere/spatial/geometry.py,
        src/soundwhere/spatial/rigid_sphere.py, src/soundwhere/spatial/steering.py, src/soundwhere/storage/atomic.py, src/soundwhere/storage/directories.py,
        src/soundwhere/storage/model_directory.py, src/soundwhere/storage/packages.py, src/soundwhere/storage/pretrained.py,
        src/soundwhere/tracking/array_detector.py, src/soundwhere/tracking/array_fit.py, src/soundwhere/tracking/association.py,
        src/soundwhere/tracking/bands.py, src/soundwhere/tracking/binaural_detector.py, src/soundwhere/tracking/conditioning.py,
        src/soundwhere/tracking/detection.py, src/soundwhere/tracking/detectors.py, src/soundwhere/tracking/foa_detector.py,
        src/soundwhere/tracking/frames.py, src/soundwhere/tracking/grid.py, src/soundwhere/tracking/live_detector.py, src/soundwhere/tracking/motion.py,
        src/soundwhere/tracking/peaks.py, src/soundwhere/tracking/pipeline.py, src/soundwhere/tracking/points.py, src/soundwhere/tracking/result.py,
        src/soundwhere/tracking/smoothing.py, src/soundwhere/tracking/steps.py, src/soundwhere/tracking/track.py, src/soundwhere/tracking/tracker.py,
        src/soundwhere/tracking/window_detector.py, src/studies/beyond/ambisonic_counting/run.py, src/studies/beyond/ambisonic_counting/table.py,
        src/studies/beyond/array_checks/cases.py, src/studies/beyond/array_checks/run.py, src/studies/beyond/array_checks/table.py,
        src/studies/beyond/array_counting/rivals.py, src/studies/beyond/array_counting/run.py, src/studies/beyond/array_counting/table.py,
        src/studies/beyond/array_scenes/findings.py, src/studies/beyond/array_scenes/imperfections.py, src/studies/beyond/array_scenes/rooms.py,
        src/studies/beyond/array_scenes/scenes.py, src/studies/beyond/array_scenes/sounds.py, src/studies/beyond/arrays.py,
        src/studies/beyond/budgets.py, src/studies/beyond/claims.py, src/studies/beyond/collect.py, src/studies/beyond/comparison.py,
        src/studies/beyond/conditions.py, src/studies/beyond/costs.py, src/studies/beyond/detector.py, src/studies/beyond/detector_training/unknown.py,
        src/studies/beyond/errors.py, src/studies/beyond/false_alarms/busy.py, src/studies/beyond/false_alarms/lone.py, src/studies/beyond/false_alarms/run.py,
        src/studies/beyond/false_alarms/table.py, src/studies/beyond/live_tracking/run.py, src/studies/beyond/live_tracking/scenes.py,
        src/studies/beyond/live_tracking/scores.py, src/studies/beyond/live_tracking/sounds.py, src/studies/beyond/live_tracking/srp_phat.py,
        src/studies/beyond/live_tracking/table.py, src/studies/beyond/moving.py, src/studies/beyond/names.py, src/studies/beyond/on_perotin.py,
        src/studies/beyond/page.md, src/studies/beyond/plots.py, src/studies/beyond/readings/cases.py, src/studies/beyond/readings/energy_rule.py,
        src/studies/beyond/readings/microphones.py, src/studies/beyond/readings/run.py, src/studies/beyond/readings/table.py,
        src/studies/beyond/rivals.py, src/studies/beyond/rooms.py, src/studies/beyond/rules.smk, src/studies/beyond/scenes.py,
        src/studies/beyond/separation/rivals.py, src/studies/beyond/separation/run.py, src/studies/beyond/separation/scenes.py,
        src/studies/beyond/separation/table.py, src/studies/beyond/sounds.py, src/studies/beyond/surface.py, src/studies/beyond/tables.py,
        src/studies/beyond/trial.py, src/studies/beyond/trial_results.py, src/studies/common/benchmark/config.py, src/studies/common/benchmark/network.py,
        src/studies/common/cache.py, src/studies/common/config.py, src/studies/common/datasets/bank.py, src/studies/common/datasets/environmental.py,
        src/studies/common/datasets/events.py, src/studies/common/datasets/files.py, src/studies/common/datasets/heads.py,
        src/studies/common/datasets/hrirs.py, src/studies/common/datasets/r3vival.py, src/studies/common/reporting/markup.py,
        src/studies/common/reporting/migration.py, src/studies/common/reporting/page.py, src/studies/common/reporting/plots.py,
        src/studies/common/reporting/results.py, src/studies/common/reporting/table_io.py, src/studies/common/reporting/tables.py,
        src/studies/common/simulation.py, src/studies/common/statistics/angular_errors.py, src/studies/common/statistics/bootstrap.py,
        src/studies/common/statistics/checks.py, src/studies/common/statistics/claims.py, src/studies/common/study.py, src/studies/common/system.py,
        src/studies/common/training/device.py, src/studies/common/validation.py, src/studies/perotin/config.py, src/studies/perotin/data_config.py,
        src/studies/perotin/published.csv, src/studies/perotin/scores.py, src/studies/perotin/study.py, src/studies/qseld/published.csv,
        src/studies/quaternion/clips.py, src/studies/quaternion/config.py, src/studies/quaternion/data.py, src/studies/quaternion/evaluate.py,
        src/studies/quaternion/features.py, src/studies/quaternion/metrics.py, src/studies/quaternion/scores.py, src/studies/quaternion/study.py,
        src/studies/quaternion/user_network.py, src/studies/salsa/clips.py, src/studies/salsa/data.py, src/studies/salsa/features.py,
        src/studies/salsa/scene_config.py]
      params: [scales.paper.beyond, 'scales.${item}.beyond']
      outs:
      - data/${item}/evaluations/beyond: {persist: true}
      - state/${item}/seals/data/${item}/evaluations/beyond: {persist: true}
      - results/${item}/beyond: {persist: true, cache: false}
      - state/${item}/seals/results/${item}/beyond: {persist: true}
  reproduce:
    foreach: ['${scale}']
    do:
      cmd: python -P workflow/runtime/commands.py stage reproduce
      deps: [src/studies/registry.py, workflow/rules/report.smk, 'results/${item}/beyond', 'results/${item}/interaural', 'results/${item}/perotin',
        'results/${item}/qseld', 'results/${item}/qssl', 'results/${item}/salsa', src/soundwhere/array_types.py, src/soundwhere/errors.py,
        src/soundwhere/plots.py, src/soundwhere/seeds.py, src/soundwhere/spatial/directions.py, src/studies/common/reporting/markup.py,
        src/studies/common/reporting/migration.py, src/studies/common/reporting/overview.py, src/studies/common/reporting/page.py,
        src/studies/common/reporting/plots.py, src/studies/common/reporting/results.py, src/studies/common/reporting/table_io.py,
        src/studies/common/reporting/tables.py, src/studies/common/statistics/angular_errors.py, src/studies/common/statistics/bootstrap.py,
        src/studies/common/statistics/checks.py, src/studies/common/statistics/claims.py, src/studies/common/system.py]
      outs:
      - results/${item}/README.md: {persist: true, cache: false}
      - state/${item}/seals/results/${item}/report: {persist: true}
      - results/${item}/claims.csv: {persist: true, cache: false}
      - results/${item}/departures.md: {persist: true, cache: false}
      - results/${item}/effects.png: {persist: true, cache: false}
      - results/${item}/effects.sha256: {persist: true, cache: false}
      - results/${item}/scores.csv: {persist: true, cache: false}
      - results/summary/metrics/${item}: {persist: true, cache: false}
      - results/summary/accuracy/${item}: {persist: true, cache: false}
      - results/summary/losses/${item}: {persist: true, cache: false}
      - results/summary/validation/${item}: {persist: true, cache: false}
metrics: [results/summary/metrics]
plots:
- results/summary/accuracy: {template: bar_horizontal, x: within_10_deg_pct, y: system, x_label: '% within 10 degrees'}
- results/summary/losses: {x: share_of_steps, y: relative_loss, y_label: Training loss over its first value}
- results/summary/validation: {x: step, y: score, y_label: Validation score; lower is better}
