"""`vidshear hull`: what coding at a smaller size, and enlarging at the receiver, saves."""
