"""Windows of samples in; paths, gains and CSI out."""
