"""The best possible power, by direct transcription."""
