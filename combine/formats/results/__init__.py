"""A result in files: the HDF5 result file, its frame as SINEX, and its satellite offsets."""
