"""What was observed: files, stations, breaks, segments, and which observations take part."""
