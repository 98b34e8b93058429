"""Filter taps and FIR resampling."""
