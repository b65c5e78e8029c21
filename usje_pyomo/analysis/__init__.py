"""What a solution implies: moments, welfare, comparative statics, multiplicity."""
