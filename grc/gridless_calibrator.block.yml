id: gridless_calibrator
label: Calibrator
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: variable_gridless_array_0
-   id: combiner
    label: Combiner
    dtype: raw
    default: None
    hide: ${ 'none' if combiner else 'part' }
-   id: calibration
    label: Calibration
    dtype: raw
    default: None
-   id: azimuth_deg
    label: Reference Azimuth (deg)
    dtype: raw
    default: None
-   id: snapshots
    label: Snapshots
    dtype: int
    default: '8192'
    hide: part
-   id: path
    label: Save To
    dtype: file_save
    default: ''
    hide: ${ 'none' if path else 'part' }
-   id: at_start
    label: Measure at Start
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: live
    label: Live
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: ports
    label: Ports
    dtype: enum
    default: vector
    options: [vector, streams]
    option_labels: [One vector, Separate streams]
    hide: part
-   id: elevation_deg
    label: Reference Elevation (deg)
    category: Advanced
    dtype: real
    default: '0'
    hide: part
-   id: block_length
    label: Block Length
    category: Advanced
    dtype: int
    default: '1'
    hide: part
-   id: converter_hz
    label: Converter Offset (Hz)
    category: Advanced
    dtype: real
    default: '0'
    hide: part
-   id: sample_rate
    label: Sample Rate
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: dc
    label: DC
    category: Advanced
    dtype: enum
    default: auto
    options: [auto, remove, keep]
    option_labels: [Auto, Remove, Keep]
    hide: ${ 'part' if dc == 'auto' else 'none' }

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ (combiner.chains if combiner else array.size) if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else (combiner.chains if combiner else array.size) }
-   domain: message
    id: calibrate
    optional: true

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ (combiner.chains if combiner else array.size) if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else (combiner.chains if combiner else array.size) }
-   domain: message
    id: calibration
    optional: true

asserts:
- ${ snapshots >= 8 }
- ${ block_length >= 1 }
- ${ not combiner or combiner.antennas == array.size }
- ${ sample_rate >= 0 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.calibrator(
            array=${array},
            combiner=${combiner},
            ports='${ports}',
            calibration=${calibration},
            azimuth_deg=${azimuth_deg},
            snapshots=${snapshots},
            block_length=${block_length},
            path=${path},
            at_start=${at_start},
            elevation_deg=${elevation_deg},
            converter_hz=${converter_hz},
            live=${live},
            sample_rate=${sample_rate},
            dc='${dc}',
        )
    callbacks:
    - set_azimuth_deg(${azimuth_deg})
    - set_calibration(${calibration})

documentation: |-
    Undoes each channel's gain, phase and delay, and measures them when asked. Put it right after the radio.

    Input
    in: the radio's channels.
    calibrate: any message, such as a button's, measures the next Snapshots of the reference signal.

    Output
    out: the corrected channels.
    calibration: status (ok, failed or stale), offset, gain_db, phase_deg, delay_samples, fractional_delay_samples, error_deg and frequency_hz.

    Parameters
    Combiner: that of the hardware, or None. Through a changing one the antennas are calibrated too.
    Calibration: the id of a Calibration File block to start with, or None.
    Reference Azimuth: the bearing of the reference source, or None for a splitter.
    Save To: where each new calibration is written.
    Live: No for a recording, which waits for the result. Yes for a radio, which is never kept waiting.
    Block Length: snapshots over which the reference is steady; with one RF chain, a sweep.
    Converter Offset: added to rx_freq to give the carrier at the antennas.
    Sample Rate: the stream's own, needed behind a decimator to tell the length of a gap; 0 takes it from rx_rate.
    DC: Remove for a radio, so that measuring fails with the reference off. Keep for a reference exactly at the carrier. Auto uses DC only if there is nothing else, and warns.

file_format: 1
