id: variable_gridless_combiner
label: Combiner Weights
flags: [show_id, python]

parameters:
-   id: kind
    label: Kind
    dtype: enum
    default: phase_shifters
    options: [phase_shifters, subarrays, switches, dft, identity, matrices, file, antenna_switch]
    option_labels: [Random phase shifters, Subarrays, Switches, DFT codebook, None (a chain an antenna), Matrices, File, Antenna switch]
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
    hide: ${ 'none' if kind not in ('matrices', 'file') else 'all' }
-   id: chains
    label: RF Chains
    dtype: int
    default: '3'
    hide: ${ 'none' if kind in ('phase_shifters', 'subarrays', 'switches', 'dft') else 'all' }
-   id: count
    label: Matrices in Turn
    dtype: int
    default: '1'
    hide: ${ 'none' if kind in ('phase_shifters', 'subarrays', 'switches', 'dft') else 'all' }
-   id: matrices
    label: Matrices
    dtype: raw
    default: '[[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 1, -1]]'
    hide: ${ 'none' if kind == 'matrices' else 'all' }
-   id: order
    label: Order
    dtype: raw
    default: '[0, 1, 2, 3]'
    hide: ${ 'none' if kind == 'antenna_switch' else 'all' }
-   id: path
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if kind == 'file' else 'all' }
-   id: dwell
    label: Dwell (snapshots)
    dtype: int
    default: '1'
    hide: ${ 'all' if kind == 'identity' else 'none' if kind == 'antenna_switch' or count > 1 and kind not in ('matrices', 'file') else 'part' }
-   id: settling
    label: Settling (snapshots)
    dtype: int
    default: '0'
    hide: ${ 'all' if kind == 'identity' else 'none' if kind == 'antenna_switch' or count > 1 and kind not in ('matrices', 'file') else 'part' }
-   id: bits
    label: Phase Bits
    category: Advanced
    dtype: raw
    default: None
    hide: ${ 'part' if kind in ('phase_shifters', 'subarrays') else 'all' }
-   id: baseband
    label: Baseband Stage
    category: Advanced
    dtype: enum
    default: none
    options: [none, random, matrix]
    option_labels: [None, Random, Matrix]
    hide: part
-   id: baseband_matrix
    label: Baseband Matrix
    category: Advanced
    dtype: raw
    default: None
    hide: ${ 'part' if baseband == 'matrix' else 'all' }
-   id: seed
    label: Seed
    category: Advanced
    dtype: int
    default: '0'
    hide: part

value: |-
    ${ (lambda analog, stage, matrix, seed: analog if stage == 'none'
        else analog.with_baseband(matrix if stage == 'matrix' else None, seed))(
        gridless.Combiner.identity(antennas) if kind == 'identity'
        else gridless.read_combiner(path, dwell, settling) if kind == 'file'
        else gridless.Combiner.antenna_switch(order, antennas, dwell=dwell, settling=settling) if kind == 'antenna_switch'
        else gridless.Combiner(
            matrices if kind == 'matrices'
            else gridless.Combiner.dft(chains, antennas, count=count).matrices if kind == 'dft'
            else gridless.Combiner.switches(chains, antennas, count=count, seed=seed).matrices if kind == 'switches'
            else getattr(gridless.Combiner, kind)(chains, antennas, bits=bits, count=count, seed=seed).matrices,
            dwell, settling),
        baseband, baseband_matrix, seed) }

asserts:
- ${ kind in ('identity', 'matrices', 'file', 'antenna_switch') or 1 <= chains <= antennas }
- ${ count >= 1 }
- ${ 0 <= settling < dwell }

templates:
    imports: from gnuradio import gridless
    var_make: |-
        self.${id} = ${id} = \
        % if kind == 'identity':
        gridless.Combiner.identity(${antennas})\
        % elif kind == 'file':
        gridless.read_combiner(${path}, ${dwell}, ${settling})\
        % elif kind == 'antenna_switch':
        gridless.Combiner.antenna_switch(${order}, ${antennas}, dwell=${dwell}, settling=${settling})\
        % elif kind == 'matrices':
        gridless.Combiner(${matrices}, ${dwell}, ${settling})\
        % else:
        gridless.Combiner(gridless.Combiner.${kind}(${chains}, ${antennas}, **{'count': ${count}\
        % if kind != 'dft':
        , 'seed': ${seed}\
        % endif
        % if kind in ('phase_shifters', 'subarrays'):
        , 'bits': ${bits}\
        % endif
        }).matrices, ${dwell}, ${settling})\
        % endif
        % if baseband == 'random':
        .with_baseband(None, ${seed})\
        % elif baseband == 'matrix':
        .with_baseband(${baseband_matrix})\
        % endif
    callbacks:
    - |-
        self.set_${id}(\
        % if kind == 'identity':
        gridless.Combiner.identity(${antennas})\
        % elif kind == 'file':
        gridless.read_combiner(${path}, ${dwell}, ${settling})\
        % elif kind == 'antenna_switch':
        gridless.Combiner.antenna_switch(${order}, ${antennas}, dwell=${dwell}, settling=${settling})\
        % elif kind == 'matrices':
        gridless.Combiner(${matrices}, ${dwell}, ${settling})\
        % else:
        gridless.Combiner(gridless.Combiner.${kind}(${chains}, ${antennas}, **{'count': ${count}\
        % if kind != 'dft':
        , 'seed': ${seed}\
        % endif
        % if kind in ('phase_shifters', 'subarrays'):
        , 'bits': ${bits}\
        % endif
        }).matrices, ${dwell}, ${settling})\
        % endif
        % if baseband == 'random':
        .with_baseband(None, ${seed})\
        % elif baseband == 'matrix':
        .with_baseband(${baseband_matrix})\
        % endif
        )

documentation: |-
    The weights W between N antennas and M RF chains, which the other blocks share. Give them this block's id.

    Random phase shifters: every chain hears every antenna. Phase Bits quantises them; None is continuous.
    Subarrays: each chain hears its own run of antennas.
    Switches: each chain hears one antenna.
    DFT codebook: evenly spread beams, moving on with each matrix.
    Antenna switch: one chain hears the antennas of Order in turn, numbered from 0. An antenna may come again.
    None: no combiner.
    Matrices, File: your own (M, N) or (P, M, N) weights. The file is .npy, .mat or CSV.

    Matrices in Turn above 1 make a schedule that repeats from the stream's first sample. Each matrix is held for Dwell snapshots, of which the first Settling are left out.

file_format: 1
