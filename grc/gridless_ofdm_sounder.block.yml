id: gridless_ofdm_sounder
label: OFDM Sounder
flags: [python]

parameters:
-   id: combiner
    label: Combiner
    dtype: raw
    default: variable_gridless_combiner_0
    hide: part
-   id: sounding
    label: Sounding Symbol
    dtype: raw
    default: variable_gridless_ofdm_symbol_0
    hide: none
-   id: snapshots
    label: Window (symbols)
    dtype: int
    default: '16'
-   id: averaging
    label: Averaging
    dtype: enum
    default: block
    options: [block, sliding]
    option_labels: [Block, Sliding]
    hide: ${ 'part' if averaging == 'block' else 'none' }
-   id: hop
    label: Hop (symbols)
    dtype: raw
    default: None
    hide: ${ 'part' if averaging != 'block' else 'all' }
-   id: block_length
    label: Block Length
    dtype: int
    default: '1'
    hide: ${ 'part' if block_length == 1 else 'none' }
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
-   id: sample_rate
    label: Sample Rate
    category: Radio
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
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
-   domain: message
    id: symbols
    optional: true

asserts:
- ${ snapshots >= 1 }
- ${ block_length >= 1 and snapshots % block_length == 0 }
- ${ averaging == 'block' or hop is None or 1 <= hop <= snapshots }
- ${ averaging == 'block' or hop is None or snapshots % hop == 0 }
- ${ combiner.fixed or combiner.dwell % sounding.period == 0 }
- ${ band is None or (len(band) == 2 and band[0] < band[1]) }
- ${ sample_rate >= 0 }
- ${ frequency_hz is None or frequency_hz > 0 }
- ${ retune_s is None or retune_s >= 0 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.ofdm_sounder(
            combiner=${combiner},
            sounding=${sounding},
            snapshots=${snapshots},
            averaging='${averaging}',
            hop=${ 'None' if averaging == 'block' else hop },
            block_length=${block_length},
            live=${live},
            ports='${ports}',
            full_scale=${full_scale},
            converter_hz=${converter_hz},
            sample_rate=${sample_rate},
            frequency_hz=${frequency_hz},
            retune_s=${retune_s},
            band=${band},
            doppler=${doppler},
        )
    callbacks:
    - set_snapshots(${snapshots})
    - set_band(${band})
    - set_frequency_hz(${frequency_hz})

documentation: |-
    Finds a known OFDM symbol that a transmitter repeats, and gives windows of its CSI to the Angle Estimator, which then finds delays too. One timing and one carrier offset serve all chains. Delays count from about the first path.

    Input
    in: the M chains. Reads the tags rx_time, rx_rate, rx_freq, schedule and correction.
    command: a retune, as for a USRP: a dictionary or a pair with the key freq. The key band picks a band.

    Output
    window: a message for each window. Its status is no_symbol while the symbol is not heard.
    symbols: the CSI of each symbol on the chains, for a Path Gain.

    Parameters
    Combiner: what the stream came through. Its Dwell counts samples, and if it changes must be a multiple of the symbol's period.
    Sounding Symbol: the id of an OFDM Symbol block.
    Window: the symbols that an estimate rests on.
    Averaging, Hop: a sliding average gives a window every Hop symbols (None: a quarter window).
    Block Length: the symbols over which the gains stay constant, such as one sweep of an analog beamformer.
    Band: (low, high) in Hz from the carrier, to use only the subcarriers in it. None is all of them.
    Doppler: time the symbols, for an Angle Estimator with Doppler. Each path's Doppler then includes the carrier offset.
    Live: No for a recording or a simulation, which loses nothing and repeats exactly. Yes for a radio, which is never kept waiting.
    Full Scale: the converter's limit on I and Q (1.0 for a USRP), to name clipping chains.
    Converter Offset: added to rx_freq to give the carrier at the antennas.
    Sample Rate: the stream's own, if it has no rx_rate tag or has passed a decimator; 0 takes it from the tag.
    Radio Frequency: what the radio is tuned to, for one that sets no rx_freq tag. It can change while running.
    Retune Time: how long the samples after a retune are left out, with the status retuning. None is 20 ms, but 0 after a tag unless Live.

file_format: 1
