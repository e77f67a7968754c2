id: gridless_mimo_estimator
label: MIMO Estimator
flags: [python]

parameters:
-   id: array
    label: Receive Array
    dtype: raw
    default: variable_gridless_array_0
-   id: tx_array
    label: Transmit Array
    dtype: raw
    default: variable_gridless_array_0
-   id: precoder
    label: Precoder
    dtype: raw
    default: variable_gridless_combiner_0
-   id: combiner
    label: Combiner
    dtype: raw
    default: None
-   id: paths
    label: Paths
    dtype: raw
    default: '''auto'''
    options: ['''auto''', '1', '2', '3', '4']
    option_labels: [Auto, '1', '2', '3', '4']
-   id: live
    label: Live
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: sector_deg
    label: Arrival Sector (deg)
    dtype: raw
    default: None
    hide: ${ 'part' if sector_deg is None else 'none' }
-   id: ports
    label: Input
    dtype: enum
    default: vector
    options: [vector, streams]
    option_labels: [One vector, Separate streams]
    hide: part
-   id: false_alarm
    label: False Alarm Rate
    category: Advanced
    dtype: real
    default: '0.01'
    hide: part
-   id: refine
    label: Refine
    category: Advanced
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: pilots
    label: Pilots
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: converter_hz
    label: Converter (Hz)
    category: Advanced
    dtype: real
    default: '0'
    hide: part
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
-   id: subcarriers
    label: Subcarriers (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if subcarriers is None else 'none' }
-   id: track
    label: Track
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if track else 'part' }
-   id: array_error
    label: Array Error (deg)
    category: Advanced
    dtype: raw
    default: None
    hide: ${ 'part' if array_error is None else 'none' }
-   id: squelch_db
    label: Squelch (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if squelch_db is None else 'none' }
-   id: full_scale
    label: Full Scale
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: dc
    label: DC
    category: Advanced
    dtype: enum
    default: auto
    options: [auto, remove, keep]
    option_labels: [Auto, Remove, Keep]
    hide: ${ 'part' if dc == 'auto' else 'none' }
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
    vlen: ${ (combiner.chains if combiner else array.size) * (1 if subcarriers is None else len(subcarriers)) if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else combiner.chains if combiner else array.size }
-   domain: message
    id: command
    optional: true

outputs:
-   domain: message
    id: angles
    optional: true
-   domain: message
    id: channel
    optional: true

asserts:
- ${ combiner is None or combiner.antennas == array.size }
- ${ (getattr(precoder, 'antennas', 0) or len(precoder)) == tx_array.size }
- ${ paths == 'auto' or 1 <= paths <= 16 }
- ${ sector_deg is None or len(sector_deg) == 2 }
- ${ 0 < false_alarm <= 0.5 }
- ${ array_error is None or 0 <= array_error <= 45 }
- ${ subcarriers is None or ports == 'vector' }
- ${ symbol_period is None or symbol_period > 0 }
- ${ sample_rate >= 0 }
- ${ frequency_hz is None or frequency_hz > 0 }
- ${ retune_s is None or retune_s >= 0 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.mimo_estimator(
            array=${array},
            tx_array=${tx_array},
            precoder=${precoder},
            combiner=${combiner},
            paths=${paths},
            live=${live},
            sector_deg=${sector_deg},
            ports='${ports}',
            false_alarm=${false_alarm},
            elevation=${elevation},
            track=${track},
            array_error=${array_error},
            refine=${refine},
            pilots=${pilots},
            converter_hz=${converter_hz},
            sample_rate=${sample_rate},
            frequency_hz=${frequency_hz},
            retune_s=${retune_s},
            range=${range},
            subcarriers=${subcarriers},
            spread=${spread},
            dc='${dc}',
            doppler=${doppler},
            symbol_period=${symbol_period},
            squelch_db=${squelch_db},
            full_scale=${full_scale},
        )
    callbacks:
    - set_frequency_hz(${frequency_hz})

documentation: |-
    Finds each path's arrival, departure and gain from one sweep of the transmitter's beams.

    Input
    in: the RF chains. The stream's first snapshot must be the precoder's first beam.
    command: a retune, as for a USRP: a dictionary or a pair with the key freq.

    Output
    angles: a dictionary for each sweep, with status, paths (azimuth_deg, departure_deg, their error bars, power) and complex gains, strongest first.
    channel: the matrix H between the two arrays' antennas.

    Parameters
    Range: estimate each path's distance from the receiving array too.
    Subcarriers: their offsets from the carrier, to find delays too. An item is then one symbol's CSI, the M chains of each subcarrier in turn.
    Precoder: as in the Precoder block.
    Combiner: what the stream came through, or None.
    Paths: how many to report, or 'auto' to count them at the False Alarm Rate.
    Live: never slow the stream, and estimate the newest sweep. Otherwise every sweep is estimated.
    Refine off gives the paper's D-ANM alone.
    Pilots: the repeating symbols that were fed to the Precoder, or None for 1.
    Converter: added to the radio's rx_freq to give the carrier at the antennas.
    Elevation: of the arrivals too. Track: give each path a lasting id.
    Array Error: the RMS error of each element's phase and gain. None takes it from a Calibrator upstream, or judges it from the data.
    Spread, Doppler, DC: as in the Angle Estimator.
    Squelch: the mean power of a chain over a sweep, in dB, below which it counts as silence. None is off.
    Full Scale: the converter's limit on I and Q (1.0 for a USRP), to name clipping chains.
    Symbol Period: for Doppler, the seconds from one snapshot to the next. None is one over the sample rate.
    Sample Rate: the stream's own, if it has no rx_rate tag or has passed a decimator; 0 takes it from the tag.
    Radio Frequency: what the radio is tuned to, for one that sets no rx_freq tag. It can change while running.
    Retune Time: how long the samples after a retune are left out, with the status retuning. None is 20 ms, but 0 after a tag unless Live.

file_format: 1
