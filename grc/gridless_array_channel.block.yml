id: gridless_array_channel
label: Array Channel
flags: [python, throttle]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: variable_gridless_array_0
    hide: part
-   id: azimuth_deg
    label: Azimuths (deg)
    dtype: real_vector
    default: '[60, 110]'
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '10'
-   id: power
    label: Powers (linear)
    dtype: real_vector
    default: '[1]'
    hide: part
-   id: elevation_deg
    label: Elevations (deg)
    dtype: real_vector
    default: '[0]'
    hide: part
-   id: delay_s
    label: Delays (s)
    dtype: real_vector
    default: '[0]'
    hide: ${ 'none' if any(delay_s) else 'part' }
-   id: range_m
    label: Ranges (m)
    dtype: real_vector
    default: '[float("inf")]'
    hide: ${ 'none' if min(range_m) < float('inf') else 'part' }
-   id: spread_deg
    label: Spreads (deg)
    dtype: real_vector
    default: '[0]'
    hide: ${ 'none' if any(spread_deg) else 'part' }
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
-   id: sounding
    label: Sounding Symbol
    dtype: raw
    default: None
    hide: ${ 'part' if sounding is None else 'none' }
-   id: fading
    label: Fading
    dtype: enum
    default: rayleigh
    options: [rayleigh, coherent, static]
    option_labels: [Rayleigh, Coherent, Static]
-   id: block_length
    label: Block Length
    dtype: int
    default: '1'
    hide: ${ 'part' if block_length == 1 else 'none' }
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: play_rate
    label: Play Rate
    dtype: raw
    default: None
    hide: ${ 'part' if play_rate is None else 'none' }
-   id: snapshots
    label: Stop After
    dtype: int
    default: '0'
    hide: ${ 'none' if snapshots else 'part' }
-   id: ports
    label: Output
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
-   id: carrier_offset_rad
    label: Carrier Offset (rad/snapshot)
    category: Advanced
    dtype: real
    default: '0'
    hide: part
-   id: seed
    label: Seed
    category: Advanced
    dtype: int
    default: '0'
    hide: part
-   id: combiner
    label: Combiner
    category: Receiver
    dtype: raw
    default: None
    hide: ${ 'part' if combiner is None else 'none' }
-   id: impairments
    label: Impairments
    category: Receiver
    dtype: raw
    default: None
    options:
    - None
    - gridless.Impairments(phase_error_deg=3, gain_error_db=0.5)
    - gridless.Impairments(phase_error_deg=360)
    - gridless.Impairments(bandwidth=0.25)
    - gridless.Impairments(iq_image_db=-30)
    - gridless.Impairments(skew_samples=0.3)
    - gridless.Impairments(chain_noise=0.5, chain_noise_spread_db=3)
    option_labels: [None, Small element errors, Not calibrated, Filtered to 1/4, IQ image, Skewed channels, Noise after the combiner]
    hide: ${ 'part' if impairments is None else 'none' }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ (combiner.chains if combiner else array.size) if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else combiner.chains if combiner else array.size }
-   domain: message
    id: truth
    optional: true

asserts:
- ${ len(power) in (1, len(azimuth_deg)) and min(power) >= 0 }
- ${ len(elevation_deg) in (1, len(azimuth_deg)) }
- ${ len(delay_s) in (1, len(azimuth_deg)) }
- ${ len(range_m) in (1, len(azimuth_deg)) and min(range_m) > 0 }
- ${ len(spread_deg) in (1, len(azimuth_deg)) and min(spread_deg) >= 0 }
- ${ sample_rate != 0 or (sounding is None and not any(delay_s)) }
- ${ len(doppler_hz) in (1, len(azimuth_deg)) }
- ${ symbol_period is None or symbol_period > 0 }
- ${ sample_rate != 0 or symbol_period is not None or not any(doppler_hz) }
- ${ symbol_period is None or (sounding is None and not any(delay_s)) }
- ${ block_length >= 1 }
- ${ sample_rate >= 0 }
- ${ play_rate is None or play_rate >= 0 }
- ${ snapshots >= 0 }
- ${ combiner is None or combiner.antennas == array.size }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.array_channel(
            array=${array},
            azimuth_deg=${azimuth_deg},
            snr_db=${snr_db},
            power=${power},
            elevation_deg=${elevation_deg},
            fading='${fading}',
            block_length=${block_length},
            sample_rate=${sample_rate},
            snapshots=${snapshots},
            ports='${ports}',
            pilots=${pilots},
            carrier_offset_rad=${carrier_offset_rad},
            seed=${seed},
            combiner=${combiner},
            impairments=${impairments},
            delay_s=${delay_s},
            range_m=${range_m},
            spread_deg=${spread_deg},
            sounding=${sounding},
            play_rate=${play_rate},
            doppler_hz=${doppler_hz},
            symbol_period=${symbol_period},
        )
    callbacks:
    - set_azimuth_deg(${azimuth_deg})
    - set_elevation_deg(${elevation_deg})
    - set_power(${power})
    - set_snr_db(${snr_db})
    - set_delay_s(${delay_s})
    - set_range_m(${range_m})
    - set_spread_deg(${spread_deg})
    - set_doppler_hz(${doppler_hz})

documentation: |-
    Simulates paths and noise on an antenna array.

    Output
    out: a snapshot of the N antennas, or with a Combiner of its M chains.
    truth: the paths, at the start and after each change.

    Parameters
    Azimuths: degrees counter-clockwise from +x. Powers, Elevations, Delays, Ranges, Spreads and Dopplers take one value, or one a path.
    Delays: at the array's origin. They need the Sample Rate, and show only with a Sounding Symbol or Pilots.
    Ranges: the distance from the array's origin, which curves the wavefront. float("inf") is a plane wave.
    Spreads: above 0, a path is a cluster of rays whose azimuths have this standard deviation.
    Dopplers: how fast each path's gain turns, above 0 for a source that approaches. They show only with Static fading or a Block Length.
    Symbol Period: the time from one snapshot to the next, for the Dopplers. None is 1 / Sample Rate, as Delays and a Sounding Symbol need.
    Sounding Symbol: the id of an OFDM Symbol block to send again and again, or None. Block Length then counts symbols.
    SNR: a path of power 1 over the noise, at one antenna.
    Fading: Rayleigh draws each path's gain anew in each block, Coherent draws one factor for all paths, and Static keeps them.
    Block Length: the snapshots over which the gains stay constant, such as one sweep of an analog beamformer.
    Sample Rate: the block paces itself, so it needs no Throttle. 0 runs flat out.
    Play Rate: the pace in samples a second, to show a wide band in slow motion. None is the Sample Rate.
    Stop After: the number of snapshots. 0 never stops.
    Pilots: a repeating unit-modulus sequence to send, or None.
    Combiner: simulates a hardware one, with the Impairments of its phase shifters and chains.
    Impairments: the receiver's faults. Pick one, or type gridless.Impairments(...) with any of phase_error_deg, gain_error_db, shifter_error_deg, shifter_error_db, chain_noise, chain_noise_spread_db, bandwidth, skew_samples, iq_image_db and seed.

file_format: 1
