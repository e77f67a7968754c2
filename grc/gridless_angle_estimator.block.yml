id: gridless_angle_estimator
label: Angle Estimator
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: variable_gridless_array_0
    hide: part
-   id: combiner
    label: Combiner
    dtype: raw
    default: None
    hide: part
-   id: sounding
    label: Sounding Symbol
    dtype: raw
    default: None
    hide: ${ 'part' if sounding is None else 'none' }
-   id: paths
    label: Paths
    dtype: raw
    default: '''auto'''
    options: ['''auto''', '1', '2', '3', '4']
    option_labels: [Auto, '1', '2', '3', '4']
-   id: sector_deg
    label: Sector (deg)
    dtype: raw
    default: None
    hide: ${ 'part' if sector_deg is None else 'none' }
-   id: elevation
    label: Elevation
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if elevation else 'part' }
-   id: range
    label: Range
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if range else 'part' }
-   id: spread
    label: Spread
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if spread else 'part' }
-   id: doppler
    label: Doppler
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if doppler else 'part' }
-   id: track
    label: Track
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if track else 'part' }
-   id: false_alarm
    label: False Alarm Rate
    category: Advanced
    dtype: real
    default: '0.01'
    hide: part
-   id: method
    label: Method
    category: Advanced
    dtype: enum
    default: auto
    options: [auto, lrscr, dynamic-anm, ula-lrscr, ula-anm]
    option_labels: [Auto, LRSCR, Dynamic-ANM, ULA LRSCR, ULA ANM]
    hide: part
-   id: solver
    label: Solver
    category: Advanced
    dtype: enum
    default: atoms
    options: [atoms, admm]
    option_labels: [Atoms, ADMM]
    hide: part
-   id: refine
    label: Refine
    category: Advanced
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: order
    label: Mode Order
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: block_length
    label: Block Length
    category: Advanced
    dtype: int
    default: '1'
    hide: part
-   id: dc
    label: DC
    category: Advanced
    dtype: enum
    default: auto
    options: [auto, remove, keep]
    option_labels: [Auto, Remove, Keep]
    hide: ${ 'part' if dc == 'auto' else 'none' }
-   id: beams
    label: Beams
    category: Advanced
    dtype: enum
    default: matched
    options: [matched, steered, adapted]
    option_labels: [Matched, Steered, Adapted]
    hide: ${ 'part' if beams == 'matched' else 'none' }
-   id: array_error
    label: Array Error (deg)
    category: Advanced
    dtype: raw
    default: None
    hide: ${ 'part' if array_error is None else 'none' }

inputs:
-   domain: message
    id: window
    optional: true
-   domain: message
    id: powers
    optional: true

outputs:
-   domain: message
    id: angles
    optional: true
-   domain: message
    id: spectrum
    optional: true
-   domain: message
    id: covariance
    optional: true
-   domain: message
    id: weights
    optional: true

asserts:
- ${ combiner is None or combiner.antennas == array.size }
- ${ paths == 'auto' or paths >= 1 }
- ${ sector_deg is None or len(sector_deg) == 2 }
- ${ 0 < false_alarm <= 0.5 }
- ${ array_error is None or 0 <= array_error <= 45 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.angle_estimator(
            array=${array},
            combiner=${combiner},
            paths=${paths},
            sector_deg=${sector_deg},
            elevation=${elevation},
            track=${track},
            false_alarm=${false_alarm},
            array_error=${array_error},
            dc='${dc}',
            method='${method}',
            solver='${solver}',
            refine=${refine},
            order=${order},
            block_length=${block_length},
            beams='${beams}',
            range=${range},
            spread=${spread},
            sounding=${sounding},
            doppler=${doppler},
        )
    callbacks:
    - set_paths(${paths})
    - set_sector_deg(${sector_deg})
    - set_false_alarm(${false_alarm})

documentation: |-
    Finds the paths in each window, off the grid.

    Input
    window: from a Covariance Sink or an OFDM Sounder.
    powers: in its place, one sweep of mean powers, linear, one for each of the Combiner's one-chain beams. A dictionary with powers and snapshots (the samples that each averages), or a PDU with snapshots.

    Output
    angles: a dictionary for each window, with status and paths (azimuth_deg, azimuth_std_deg, power), strongest first.
    spectrum: 360 linear powers from 0 degrees, and for OFDM symbols a map over delay.
    covariance: the channel's covariance at the antennas.
    weights: the matched weights, for a Hybrid Combiner or a beamformer.

    Parameters
    Combiner, Block Length, Sounding Symbol: as in the block that makes the windows, so that a mistake shows before the flowgraph starts.
    Paths: how many to report, or 'auto' to count them at the False Alarm Rate.
    Sector: (low, high) azimuths to report, in degrees counter-clockwise from +x, or None.
    Elevation: estimate it too; needs a flat or 3D array.
    Range: estimate each path's distance too, from the curve of its wavefront. It is left out for a path that may be at infinity.
    Spread: report each cluster of rays as one path, with its spread in azimuth.
    Doppler: estimate each path's Doppler too. Turn it on in the block that makes the windows as well.
    Track: start from the last window's paths, and give each path a lasting id.
    Method, Solver, Mode Order: the convex problem, its solver and its size. Refine off gives the paper's own estimator.
    Beams: what the weights port sends. Matched is the paths' conjugate responses; Steered is the nearest that the combiner's phase shifters can set; Adapted measures the angles best.
    DC: Auto counts a window's mean as paths only where it fits them. Remove it for a radio, whose tone is off centre.
    Array Error: the RMS error of each element's phase and gain. None takes it from a Calibrator upstream, or judges it from the data.

file_format: 1
