"""Files that are not lines of text. Each is turned into text, so all share the decoder's rules."""
