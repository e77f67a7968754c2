id: gridless_path_gain
label: Path Gain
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
-   id: outputs
    label: Output
    dtype: enum
    default: gains
    options: [gains, csi, both]
    option_labels: [Gains, CSI, Gains and CSI]
-   id: max_paths
    label: Gain Vector Length
    dtype: int
    default: '4'
    hide: ${ 'part' if outputs in ('gains', 'both') else 'all' }
-   id: block_length
    label: Block Length
    dtype: int
    default: '1'
    hide: ${ 'part' if block_length == 1 else 'none' }
-   id: predict
    label: Predict (s)
    dtype: real
    default: '0'
    hide: ${ 'none' if predict else 'part' }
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
-   id: pilots
    label: Pilots
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: sample_rate
    label: Sample Rate
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: symbol_period
    label: Symbol Period (s)
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'none' if symbol_period else 'part' }

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ (array.size if combiner is None else combiner.chains) if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else (array.size if combiner is None else combiner.chains) }
    hide: ${ sounding is not None }
-   domain: message
    id: angles
-   domain: message
    id: symbols
    optional: ${ sounding is None }
    hide: ${ sounding is None }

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
    id: weights
    optional: true
    hide: ${ sounding is not None }

asserts:
- ${ combiner is None or combiner.antennas == array.size }
- ${ max_paths >= 1 }
- ${ block_length >= 1 }
- ${ sample_rate >= 0 }
- ${ symbol_period >= 0 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.path_gain(
            array=${array},
            combiner=${combiner},
            outputs='${outputs}',
            max_paths=${max_paths},
            block_length=${block_length},
            live=${live},
            ports='${ports}',
            pilots=${pilots},
            sample_rate=${sample_rate},
            sounding=${sounding},
            symbol_period=${symbol_period},
            predict=${predict},
        )
    callbacks:
    - set_predict(${predict})

documentation: |-
    Solves each snapshot's path gains by least squares, and from them the channel at the antennas.

    Input
    in: the M chains, as the Covariance Sink gets them.
    angles: from the Angle Estimator.
    symbols: with a Sounding Symbol, from the OFDM Sounder, in place of the stream.

    Output
    gains: in the order of the paths in angles, padded with zeros. An azimuth_deg tag names them.
    csi: h = A g at the N antennas. With a Sounding Symbol, the N antennas of each subcarrier in turn, from the lowest.
    weights: for a Hybrid Combiner or Beamformer Control, in place of the Angle Estimator's. It points the first chain at each frame's last CSI.

    Parameters
    Sounding Symbol: that of the OFDM Sounder. There is then an item for each period, of zeros where no symbol was heard.
    Block Length: the snapshots over which the gains stay constant, such as one sweep of an analog beamformer.
    Predict: each item is that of this many seconds after its snapshot. It needs an Angle Estimator with Doppler. To steer by it, set half a frame.
    Pilots: the transmitter's repeating unit-modulus sequence, or None to work blind.
    Live: No waits for the angles of each snapshot's own window. Yes takes the newest at once.
    Sample Rate: the stream's own, needed behind a decimator to tell the length of a gap; 0 takes it from rx_rate.
    Symbol Period: the time from one snapshot to the next, for paths with a Doppler; 0 takes it from the sample rate.

file_format: 1
