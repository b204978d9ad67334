"""The reads that an evaluation can use, and each meter's baseline and reporting windows."""
