id: gridless_mimo_channel
label: MIMO Channel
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
-   id: azimuth_deg
    label: Arrivals (deg)
    dtype: real_vector
    default: '[60, 110]'
-   id: departure_deg
    label: Departures (deg)
    dtype: real_vector
    default: '[130, 45]'
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '10'
-   id: power
    label: Powers (linear)
    dtype: real_vector
    default: '[1]'
    hide: part
-   id: doppler_hz
    label: Dopplers (Hz)
    dtype: real_vector
    default: '[0]'
    hide: ${ 'none' if any(doppler_hz) else 'part' }
-   id: symbol_period
    label: Symbol Period (s)
    dtype: raw
    default: None
    hide: ${ 'part' if symbol_period is None else 'none' }
-   id: fading
    label: Fading
    dtype: enum
    default: static
    options: [static, rayleigh, coherent]
    option_labels: [Static, Rayleigh, Coherent]
-   id: block_length
    label: Block Length
    dtype: int
    default: '1'
-   id: input_ports
    label: Input
    dtype: enum
    default: vector
    options: [vector, streams]
    option_labels: [One vector, Separate streams]
    hide: part
-   id: output_ports
    label: Output
    dtype: enum
    default: vector
    options: [vector, streams]
    option_labels: [One vector, Separate streams]
    hide: part
-   id: seed
    label: Seed
    category: Advanced
    dtype: int
    default: '0'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ tx_array.size if input_ports == 'vector' else 1 }
    multiplicity: ${ 1 if input_ports == 'vector' else tx_array.size }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ array.size if output_ports == 'vector' else 1 }
    multiplicity: ${ 1 if output_ports == 'vector' else array.size }
-   domain: message
    id: truth
    optional: true

asserts:
- ${ len(departure_deg) == len(azimuth_deg) }
- ${ len(power) in (1, len(azimuth_deg)) and min(power) >= 0 }
- ${ len(doppler_hz) in (1, len(azimuth_deg)) }
- ${ symbol_period is None or symbol_period > 0 }
- ${ symbol_period is not None or not any(doppler_hz) }
- ${ block_length >= 1 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.mimo_channel(
            array=${array},
            tx_array=${tx_array},
            azimuth_deg=${azimuth_deg},
            departure_deg=${departure_deg},
            snr_db=${snr_db},
            power=${power},
            fading='${fading}',
            block_length=${block_length},
            input_ports='${input_ports}',
            output_ports='${output_ports}',
            seed=${seed},
            doppler_hz=${doppler_hz},
            symbol_period=${symbol_period},
        )
    callbacks:
    - set_azimuth_deg(${azimuth_deg})
    - set_departure_deg(${departure_deg})
    - set_power(${power})
    - set_snr_db(${snr_db})
    - set_doppler_hz(${doppler_hz})

documentation: |-
    Simulates the paths between a transmit array and a receive array, and the receiver's noise.

    Input
    in: what the transmit antennas send, from a Precoder.

    Output
    out: a snapshot of the receive antennas.
    truth: the paths, at the start and after each change.

    Parameters
    Arrivals, Departures: one of each a path, in degrees counter-clockwise from that array's +x.
    SNR: a path of power 1 through a beam of unit norm, over the noise at one antenna.
    Dopplers: how fast each path's gain turns, above 0 for a source that approaches. They need the Symbol Period, the time from one snapshot to the next.
    Fading: Static keeps the gains, Rayleigh draws each anew in each block, and Coherent draws one factor for all.
    Block Length: the snapshots between fades. Make it the number of beams.

file_format: 1
