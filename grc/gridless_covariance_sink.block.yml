id: gridless_covariance_sink
label: Covariance Sink
flags: [python]

parameters:
-   id: combiner
    label: Combiner
    dtype: raw
    default: variable_gridless_combiner_0
    hide: part
-   id: snapshots
    label: Window (snapshots)
    dtype: int
    default: '1024'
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
-   id: doppler
    label: Doppler
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if doppler else 'part' }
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
-   id: false_alarm
    label: False Alarm Rate
    category: Advanced
    dtype: real
    default: '0.01'
    hide: ${ 'part' if signals else 'all' }
-   id: dc
    label: DC
    category: Advanced
    dtype: enum
    default: auto
    options: [auto, remove, keep]
    option_labels: [Auto, Remove, Keep]
    hide: part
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
    vlen: ${ combiner.chains if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else combiner.chains }
-   domain: message
    id: command
    optional: true

outputs:
-   domain: message
    id: window

asserts:
- ${ snapshots >= 1 }
- ${ block_length >= 1 and snapshots % block_length == 0 }
- ${ averaging == 'block' or hop is None or 1 <= hop <= snapshots }
- ${ averaging != 'sliding' or hop is None or snapshots % hop == 0 }
- ${ band is None or (len(band) == 2 and band[0] < band[1]) }
- ${ not doppler or averaging != 'exponential' }
- ${ 0 < false_alarm <= 0.5 }
- ${ symbol_period is None or symbol_period > 0 }
- ${ sample_rate >= 0 }
- ${ frequency_hz is None or frequency_hz > 0 }
- ${ retune_s is None or retune_s >= 0 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.covariance_sink(
            combiner=${combiner},
            snapshots=${snapshots},
            averaging='${averaging}',
            hop=${ 'None' if averaging == 'block' else hop },
            block_length=${block_length},
            squelch_db=${squelch_db},
            live=${live},
            ports='${ports}',
            pilots=${pilots},
            full_scale=${full_scale},
            converter_hz=${converter_hz},
            signals=${signals},
            band=${band},
            false_alarm=${false_alarm},
            dc='${dc}',
            sample_rate=${sample_rate},
            frequency_hz=${frequency_hz},
            retune_s=${retune_s},
            doppler=${doppler},
            symbol_period=${symbol_period},
        )
    callbacks:
    - set_snapshots(${snapshots})
    - set_squelch_db(${squelch_db})
    - set_band(${band})
    - set_false_alarm(${false_alarm})
    - set_frequency_hz(${frequency_hz})

documentation: |-
    Reduces a stream to the windows that the Angle Estimator takes. No window spans a gap, a retune or a change of weights.

    Input
    in: the M chains. Reads the tags rx_time, rx_rate, rx_freq, schedule and correction.
    command: a retune, as for a USRP: a dictionary or a pair with the key freq. The key band picks a band.

    Output
    window: a message for each window, and a shorter one at the stream's end.

    Parameters
    Combiner: what the stream came through. For a chain on every antenna, use Combiner Weights of the kind None.
    Window: the snapshots that an estimate rests on.
    Averaging, Hop: sliding and exponential averages give a window every Hop snapshots (None: a quarter window).
    Squelch: the mean power of a chain, in dB, below which the stream counts as silence. None is off.
    Full Scale: the converter's limit on I and Q (1.0 for a USRP), to name clipping chains.
    Converter Offset: added to rx_freq to give the carrier at the antennas.
    Block Length: the snapshots over which the gains stay constant, such as one sweep of an analog beamformer.
    Pilots: the transmitter's repeating unit-modulus sequence, or None to work blind.
    Live: No for a recording or a simulation, which loses nothing and repeats exactly. Yes for a radio, which is never kept waiting.
    Find Signals: find each signal in the spectrum and estimate it alone, with a message for each. Use windows of thousands of snapshots.
    Band: (low, high) in Hz from the carrier, to use only that part of the spectrum. None is all of it.
    False Alarm Rate, DC: the chance that noise gives a signal; and a band or a signal leaves DC out unless Keep. Set both as in the Angle Estimator.
    Doppler: keep each snapshot with its time, for an Angle Estimator with Doppler. A window is then one block, unless Block Length is above 1.
    Symbol Period: for Doppler, the seconds from one snapshot to the next. None is one over the sample rate.
    Sample Rate: the stream's own, if it has no rx_rate tag or has passed a decimator; 0 takes it from the tag.
    Radio Frequency: what the radio is tuned to, for one that sets no rx_freq tag. It can change while running.
    Retune Time: how long the samples after a retune are left out, with the status retuning. None is 20 ms, but 0 after a tag unless Live.

file_format: 1
