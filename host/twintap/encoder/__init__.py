"""An MPEG-2 video encoder whose rate control works macroblock by macroblock."""
