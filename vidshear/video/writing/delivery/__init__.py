"""What a specification asks of the coded video: key frames, bit rates, and HLS or DASH playlists."""
