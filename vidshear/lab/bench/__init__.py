"""What `layers` and `hull` share: encoders, the steps of a run and their store, and rate curves."""
