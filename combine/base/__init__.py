"""What every package uses: array types, labelled tables, reprs, station names and wording."""
