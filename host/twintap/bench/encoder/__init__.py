"""The contribution paper's experiments on the video encoder, and the encoder beside FFmpeg's."""
