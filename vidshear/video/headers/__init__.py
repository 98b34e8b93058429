"""What a file's own headers hold and PyAV neither shows nor writes."""
