"""The MPEG-2 analyser against FFmpeg: its accuracy, its agreement and its speed."""
