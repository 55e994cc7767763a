"""What a frame is on the air: a file for each format version, and the codes."""
