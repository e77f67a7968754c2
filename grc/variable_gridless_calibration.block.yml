id: variable_gridless_calibration
label: Calibration File
flags: [show_id, python]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: second_path
    label: Second File
    category: Advanced
    dtype: file_open
    default: ''
    hide: part

value: ${ gridless.read_calibration(path, second_path, missing_ok=True) }

templates:
    imports: from gnuradio import gridless
    var_make: self.${id} = ${id} = gridless.read_calibration(${path}, ${second_path}, missing_ok=True)
    callbacks:
    - self.set_${id}(gridless.read_calibration(${path}, ${second_path}, missing_ok=True))

documentation: |-
    A saved calibration. Give a Calibrator this block's id.

    File: from a Calibrator, gr_gridless calibrate or gr-doa. One that does not exist yet corrects nothing, with a warning, so it can be the file that the Calibrator saves to.
    Second File: applied as well, as gr-doa keeps phases and antennas in two files.

file_format: 1
