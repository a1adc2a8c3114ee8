"""What fixes the frame: the datum entries resolved against the network, and their check."""
