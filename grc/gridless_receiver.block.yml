id: gridless_receiver
label: Gridless Receiver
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
-   id: emulate
    label: Emulate Combiner
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if combiner is not None else 'all' }
-   id: snapshots
    label: Window (snapshots)
    dtype: int
    default: '1024'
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
-   id: outputs
    label: Stream Output
    dtype: enum
    default: none
    options: [none, gains, csi, both]
    option_labels: [None, Gains, CSI, Gains and CSI]
    hide: part
-   id: max_paths
    label: Gain Vector Length
    dtype: int
    default: '4'
    hide: ${ 'part' if outputs in ('gains', 'both') else 'all' }
-   id: predict
    label: Predict (s)
    dtype: real
    default: '0'
    hide: ${ 'none' if predict else 'part' if doppler else 'all' }
-   id: averaging
    label: Averaging
    dtype: enum
    default: block
    options: [block, sliding, exponential]
    option_labels: [Block, Sliding, Exponential]
    hide: ${ 'part' if averaging == 'block' else 'none' }
-   id: hop
    label: Hop (snapshots)
    dtype: raw
    default: None
    hide: ${ 'part' if averaging != 'block' else 'all' }
-   id: block_length
    label: Block Length
    dtype: int
    default: '1'
    hide: ${ 'part' if block_length == 1 else 'none' }
-   id: squelch_db
    label: Squelch (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if squelch_db is None else 'none' }
-   id: signals
    label: Find Signals
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if signals else 'part' }
-   id: band
    label: Band (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if band is None else 'none' }
-   id: live
    label: Live
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: ports
    label: Input
    dtype: enum
    default: vector
    options: [vector, streams]
    option_labels: [One vector, Separate streams]
    hide: part
-   id: matched_frames
    label: Matched Frames
    category: Advanced
    dtype: int
    default: '0'
    hide: part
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
-   id: pilots
    label: Pilots
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: full_scale
    label: Full Scale
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: converter_hz
    label: Converter Offset (Hz)
    category: Advanced
    dtype: real
    default: '0'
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
-   id: sample_rate
    label: Sample Rate
    category: Radio
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: symbol_period
    label: Symbol Period (s)
    category: Radio
    dtype: raw
    default: None
    hide: ${ 'part' if doppler else 'all' }
-   id: frequency_hz
    label: Radio Frequency (Hz)
    category: Radio
    dtype: raw
    default: None
    hide: ${ 'part' if frequency_hz is None else 'none' }
-   id: retune_s
    label: Retune Time (s)
    category: Radio
    dtype: raw
    default: None
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ (array.size if combiner is None or emulate else combiner.chains) if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else (array.size if combiner is None or emulate else combiner.chains) }
-   domain: message
    id: command
    optional: true

outputs:
-   label: gains
    domain: stream
    dtype: complex
    vlen: ${ max_paths }
    hide: ${ outputs not in ('gains', 'both') }
-   label: csi
    domain: stream
    dtype: complex
    vlen: ${ array.size * (1 if sounding is None else len(sounding.bins)) }
    hide: ${ outputs not in ('csi', 'both') }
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
- ${ snapshots >= 1 }
- ${ block_length >= 1 and snapshots % block_length == 0 }
- ${ averaging == 'block' or hop is None or 1 <= hop <= snapshots }
- ${ averaging != 'sliding' or hop is None or snapshots % hop == 0 }
- ${ paths == 'auto' or paths >= 1 }
- ${ sector_deg is None or len(sector_deg) == 2 }
- ${ 0 < false_alarm <= 0.5 }
- ${ array_error is None or 0 <= array_error <= 45 }
- ${ max_paths >= 1 }
- ${ doppler or not predict }
- ${ matched_frames == 0 or (matched_frames > 0 and emulate and combiner is not None) }
- ${ band is None or (len(band) == 2 and band[0] < band[1]) }
- ${ not doppler or averaging != 'exponential' }
- ${ not signals or (outputs == 'none' and matched_frames == 0) }
- ${ sounding is None or (squelch_db is None and pilots is None and not signals) }
- ${ symbol_period is None or symbol_period > 0 }
- ${ sample_rate >= 0 }
- ${ frequency_hz is None or frequency_hz > 0 }
- ${ retune_s is None or retune_s >= 0 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.receiver(
            array=${array},
            combiner=${combiner},
            emulate=${emulate},
            snapshots=${snapshots},
            paths=${paths},
            sector_deg=${sector_deg},
            elevation=${elevation},
            track=${track},
            outputs='${outputs}',
            max_paths=${max_paths},
            averaging='${averaging}',
            hop=${ 'None' if averaging == 'block' else hop },
            block_length=${block_length},
            squelch_db=${squelch_db},
            live=${live},
            ports='${ports}',
            matched_frames=${matched_frames},
            false_alarm=${false_alarm},
            array_error=${array_error},
            dc='${dc}',
            method='${method}',
            solver='${solver}',
            refine=${refine},
            order=${order},
            pilots=${pilots},
            full_scale=${full_scale},
            converter_hz=${converter_hz},
            signals=${signals},
            band=${band},
            sample_rate=${sample_rate},
            frequency_hz=${frequency_hz},
            retune_s=${retune_s},
            beams='${beams}',
            range=${range},
            spread=${spread},
            sounding=${sounding},
            doppler=${doppler},
            symbol_period=${symbol_period},
            predict=${predict},
        )
    callbacks:
    - |-
        % if emulate and str(combiner) != 'None':
        set_combiner(${combiner})
        % endif
    - set_snapshots(${snapshots})
    - set_squelch_db(${squelch_db})
    - set_paths(${paths})
    - set_sector_deg(${sector_deg})
    - set_false_alarm(${false_alarm})
    - set_band(${band})
    - set_frequency_hz(${frequency_hz})

documentation: |-
    The whole receiver: Hybrid Combiner, Covariance Sink, Angle Estimator and Path Gain.

    Input
    in: the N antennas or, with Emulate Combiner off, the M chains of a hardware combiner.
    command: a retune, as for a USRP: a dictionary or a pair with the key freq. The key band picks a band.

    Output
    gains, csi: each snapshot's path gains, and the channel at the antennas.
    angles: a dictionary for each window, with status and paths (azimuth_deg, azimuth_std_deg, power), strongest first.
    spectrum: 360 linear powers from 0 degrees, and for OFDM symbols a map over delay.
    covariance: the channel's covariance at the antennas.
    weights: the matched weights, for a Hybrid Combiner or a beamformer.

    Parameters
    Combiner: the id of a Combiner Weights block, or None for a chain on every antenna.
    Window: the snapshots that an estimate rests on.
    Sounding Symbol: the id of an OFDM Symbol block, to find delays too. A snapshot is then a symbol, so shorten the Window to 16 or so, and csi holds every subcarrier.
    Averaging, Hop: sliding and exponential averages give a window every Hop snapshots (None: a quarter window).
    Squelch: the mean power of a chain, in dB, below which the stream counts as silence. None is off.
    Full Scale: the converter's limit on I and Q (1.0 for a USRP), to name clipping chains.
    Converter Offset: added to rx_freq to give the carrier at the antennas.
    Paths: how many to report, or 'auto' to count them at the False Alarm Rate.
    Sector: (low, high) azimuths to report, in degrees counter-clockwise from +x, or None.
    Elevation: estimate it too; needs a flat or 3D array.
    Range: estimate each path's distance too, from the curve of its wavefront. It is left out for a path that may be at infinity.
    Spread: report each cluster of rays as one path, with its spread in azimuth.
    Doppler: estimate each path's Doppler too. The signal must be a tone, pilots or a Sounding Symbol. A window is then one block, unless Block Length is above 1.
    Predict: with Doppler, each item of gains or csi is that of this many seconds after its snapshot.
    Track: start from the last window's paths, and give each path a lasting id.
    Method, Solver, Mode Order: the convex problem, its solver and its size. Refine off gives the paper's own estimator.
    Matched Frames: above 0 closes the loop, with up to this many matched windows after each sensing one.
    Block Length: the snapshots over which the gains stay constant, such as one sweep of an analog beamformer.
    Pilots: the transmitter's repeating unit-modulus sequence, or None to work blind.
    Live: No for a recording or a simulation, which loses nothing and repeats exactly. Yes for a radio, which is never kept waiting.
    Beams: what the weights port sends. Matched is the paths' conjugate responses; Steered is the nearest that the combiner's phase shifters can set; Adapted measures the angles best.
    DC: Auto counts a window's mean as paths only where it fits them. Remove it for a radio, whose tone is off centre.
    Array Error: the RMS error of each element's phase and gain. None takes it from a Calibrator upstream, or judges it from the data.
    Find Signals: find each signal in the spectrum and estimate it alone, with a message for each. Use windows of thousands of snapshots.
    Band: (low, high) in Hz from the carrier, to use only that part of the spectrum. None is all of it.
    Symbol Period: for Doppler, the seconds from one snapshot to the next. None is one over the sample rate.
    Sample Rate: the stream's own, if it has no rx_rate tag or has passed a decimator; 0 takes it from the tag.
    Radio Frequency: what the radio is tuned to, for one that sets no rx_freq tag. It can change while running.
    Retune Time: how long the samples after a retune are left out, with the status retuning. None is 20 ms, but 0 after a tag unless Live.

file_format: 1
