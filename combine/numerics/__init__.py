"""Dense and sparse linear algebra that threads can share."""
