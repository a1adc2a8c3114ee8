"""The steps of `init`: find the files, sort them, choose the inputs, and write the TOML."""
