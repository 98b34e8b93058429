"""What all experiments share: the runner and its stored steps; and for coding, encoders and BD-rates."""
